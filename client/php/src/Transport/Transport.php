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
final class Transport implements Source
{
    /** The pause before a server that just failed is asked again. */
    private const RETRY_PAUSE_MICROSECONDS = 25_000;

    private readonly SensitiveParameterValue $appIdHex;
    private Outage $outage;
    private bool $hasLoaded = false;

    public function __construct(
        #[SensitiveParameter] string $appIdHex,
        private readonly Https $https,
        private readonly Servers $servers,
        private readonly ?StateFile $state,
    ) {
        $this->appIdHex = new SensitiveParameterValue($appIdHex);
        $this->outage = new Outage();
    }

    /** `GET /<AppID>/<Hash1>[/<version>[/<Account>]]`. */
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
        return $this->call($path, $read, $meanwhile);
    }

    public function settings(): Settings
    {
        $this->load();
        return $this->servers->settings() === null
            ? $this->learn($this->call('', Settings::read(...), null))
            : $this->knownSettings();
    }

    public function knownSettings(): ?Settings
    {
        $this->load();
        $plan = $this->outage->isDeclared() ? null : $this->servers->claimRefresh(microtime(true));
        if ($plan !== null) {
            $this->save();
            try {
                $this->learn($this->ask($plan, '', Settings::read(...), null));
            } catch (UnavailableException | BusyException | RefusedException | CertificateException) {
                // The request that follows reports it, if it lasts.
            }
        }
        return $this->servers->settings();
    }

    private function learn(Settings $settings): Settings
    {
        $this->servers->learn($settings, microtime(true));
        $this->save();
        return $settings;
    }

    /** A request that a caller waits for. Its arguments are those of ask(). */
    private function call(
        #[SensitiveParameter] string $pathAfterAppId,
        Closure $read,
        #[SensitiveParameter] ?Closure $meanwhile,
    ): object {
        $plan = $this->servers->plan($began = microtime(true));
        if ($this->outage->admit($plan->timeoutMs, $began)) {
            $plan->once();
            $this->save();
        }
        $next = new Outage();
        try {
            return $this->ask($plan, $pathAfterAppId, $read, $meanwhile);
        } catch (UnavailableException $error) {
            ($next = $this->outage)->noteFailure($error, $plan->hasTimedOut(), $began, microtime(true));
            throw $error;
        } finally {
            $this->outage = $next;
            $this->save();
        }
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
        $this->save();
    }

    private function save(): void
    {
        $this->state?->save([...$this->servers->export(), $this->outage->export()]);
    }

    private function load(): void
    {
        if (!$this->hasLoaded && ($state = $this->state?->load()) !== null) {
            $this->servers->import($state);
            $this->outage = new Outage(...$state[3] ?? []);
        }
        $this->hasLoaded = true;
    }
}
