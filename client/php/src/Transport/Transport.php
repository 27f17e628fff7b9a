<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\BusyException;
use BlindHash\Exception\CertificateException;
use BlindHash\Exception\RefusedException;
use BlindHash\Exception\UnavailableException;
use Closure;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * Requests to the service, with timeouts and failover.
 *
 * @internal
 */
final class Transport
{
    /** The pause before a server that just failed is asked again. */
    private const RETRY_PAUSE_MICROSECONDS = 25_000;

    private readonly SensitiveParameterValue $appIdHex;
    private bool $hasLoaded = false;

    public function __construct(
        #[SensitiveParameter] string $appIdHex,
        private readonly Https $https,
        private readonly Servers $servers,
        private readonly ?StateFile $state,
    ) {
        $this->appIdHex = new SensitiveParameterValue($appIdHex);
    }

    /**
     * `GET /<AppID>/<Hash1>[/<version>[/<Account>]]`.
     *
     * @param ?Closure $meanwhile Work for the time that the answer takes. It may be called any number of times.
     */
    public function salts(
        #[SensitiveParameter] string $hash1,
        ?int $version,
        ?string $account,
        #[SensitiveParameter] ?Closure $meanwhile = null,
    ): Salts {
        $this->knownSettings();
        $path = '/' . sodium_bin2hex($hash1) . match (true) {
            $account !== null => '/' . ($version ?? 0) . "/$account",
            $version !== null => "/$version",
            default => '',
        };
        $read = static fn (string $server, string $body): Salts => Salts::read($server, $body, $version);
        return $this->ask($this->servers->plan(microtime(true)), $path, $read, $meanwhile);
    }

    /** The app's settings, fetched now if they never were. */
    public function settings(): Settings
    {
        $this->load();
        return $this->servers->settings() === null
            ? $this->fetchSettings($this->servers->plan(microtime(true)))
            : $this->knownSettings();
    }

    /** The settings after one attempt to refresh them, if that is due. If it fails, what is known still serves. */
    public function knownSettings(): ?Settings
    {
        $this->load();
        $plan = $this->servers->claimRefresh(microtime(true));
        if ($plan !== null) {
            $this->state?->save($this->servers->export());
            try {
                $this->fetchSettings($plan);
            } catch (UnavailableException | BusyException | RefusedException | CertificateException) {
                // The request that follows reports it, if it lasts.
            }
        }
        return $this->servers->settings();
    }

    /** `GET /<AppID>`. */
    private function fetchSettings(Plan $plan): Settings
    {
        $settings = $this->ask($plan, '', Settings::read(...), null);
        $this->servers->learn($settings, microtime(true));
        $this->state?->save($this->servers->export());
        return $settings;
    }

    /**
     * @template T
     * @param Closure(string, string): T $read Takes the server and the body.
     * @return T
     */
    private function ask(
        Plan $plan,
        #[SensitiveParameter] string $pathAfterAppId,
        Closure $read,
        #[SensitiveParameter] ?Closure $meanwhile,
    ): object {
        $path = "/{$this->appIdHex->getValue()}$pathAfterAppId";
        while (true) {
            $server = $plan->server();
            if ($plan->isRepeat()) {
                usleep(self::RETRY_PAUSE_MICROSECONDS);
            }
            try {
                $answer = $read($server, $this->https->get($server, $path, $plan->timeoutMs, $meanwhile));
                $this->note($server, null);
                return $answer;
            } catch (UnavailableException | BusyException | RefusedException | CertificateException $error) {
                $this->note($server, $error);
                $plan->fail($error);
            }
        }
    }

    private function note(string $server, ?BlindHashException $error): void
    {
        $this->servers->note($server, $error, microtime(true));
        $this->state?->save($this->servers->export());
    }

    private function load(): void
    {
        if (!$this->hasLoaded && ($state = $this->state?->load()) !== null) {
            $this->servers->import($state);
        }
        $this->hasLoaded = true;
    }
}
