<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\OtherAppException;
use BlindHash\Transport\{Address, Https, Patience, Servers, StandIn, StateFile, Transport};
use SensitiveParameter;

/**
 * The app that a client writes under, and any that it is moving from.
 *
 * @internal
 */
final class Apps
{
    public readonly AppId $appId;
    /** Where requests share what they learn, if they do. */
    public readonly ?string $directory;
    /** @var list<Blinder> The present app's first. A site that is leaving may have none. */
    private array $blinders = [];

    /** @param array<string, mixed> $options */
    public function __construct(
        #[SensitiveParameter] string $url,
        #[SensitiveParameter] string $appId,
        #[SensitiveParameter] array $options,
    ) {
        // Under a web server a client lasts for one request, so what it learns must be kept elsewhere.
        $isShortLived = !in_array(PHP_SAPI, ['cli', 'phpdbg'], true);
        $this->directory = $options['state_directory'] ?? ($isShortLived ? sys_get_temp_dir() : null);
        $isForTests = $options['for_tests'] ?? false;
        if ($isForTests || (($options['leaving'] ?? false) && ($url === '' || $appId === ''))) {
            $this->appId = new AppId(AppId::PUBLIC_HEX);
            $this->blinders = $isForTests ? [new Blinder($this->appId->tag, new StandIn())] : [];
            return;
        }

        $addresses = array_map(Address::parse(...), [$url, ...array_values($options['fallback_urls'] ?? [])]);
        $this->appId = new AppId($appId);
        $apps = [[$this->appId, $options['token'] ?? null]];
        $previous = new AppId($options['previous_app_id'] ?? $appId, 'previous AppID');
        if ($previous->tag !== $this->appId->tag) {
            $apps[] = [$previous, $options['previous_token'] ?? null];
        } elseif (!hash_equals($previous->exposeHex(), $this->appId->exposeHex())) {
            throw new InvalidSettingException('records cannot tell these two AppIDs apart; make another app');
        }
        foreach ($apps as [$id, $token]) {
            $this->blinders[] = new Blinder($id->tag, new Transport(
                $id->exposeHex(),
                new Https($options['ca_cert'] ?? null, $token, $options['proxy'] ?? null),
                new Servers($addresses, new Patience($options['timeout_ms'] ?? null, $options['retries'] ?? null)),
                $this->directory === null ? null : new StateFile($this->directory, $id->stateKey(), $addresses),
            ));
        }
    }

    public function present(): Blinder
    {
        return $this->blinders[0] ?? throw new InvalidSettingException(
            'a record needs the service, and BLINDHASH_URL is not set; `blindhash migrate unblind` converts it',
        );
    }

    /** The one that can check a record. */
    public function of(Record $record): Blinder
    {
        $this->present();
        $isIts = static fn (Blinder $blinder): bool => $blinder->appTag === $record->appTag;
        return current(array_filter($this->blinders, $isIts)) ?: throw new OtherAppException();
    }
}
