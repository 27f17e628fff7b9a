<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\UnavailableException;

/**
 * What the server publishes about an app.
 *
 * @internal
 */
final class Settings
{
    private const MAX_SERVERS = 32;

    /**
     * @param list<string> $servers
     * @param ?string $escrowKey Not checked here: a bad key stops enrolment with that key, and must not stop logins.
     */
    private function __construct(
        public readonly array $servers,
        public readonly Patience $patience,
        public readonly ?string $escrowKey,
        public readonly ?int $version,
    ) {
    }

    public static function read(string $server, string $body): self
    {
        return self::fromJson(json_decode($body, true))
            ?? throw new UnavailableException($server, "the response is not an app's settings");
    }

    public static function fromJson(mixed $json): ?self
    {
        $servers = $json['servers'] ?? null;
        if (!is_array($servers) || array_values(array_filter($servers, is_string(...))) !== $servers) {
            return null;
        }
        $json += ['timeout' => null, 'retries' => null, 'version' => null, 'publicKey' => null];
        ['timeout' => $timeout, 'retries' => $retries, 'version' => $version, 'publicKey' => $key] = $json;
        $isCount = static fn (mixed $number): bool => is_int($number ?? 0) && ($number ?? 0) >= 0;
        if (!$isCount($timeout) || !$isCount($retries) || !$isCount($version) || !is_string($key ?? '')) {
            return null;
        }
        $patience = new Patience(
            $timeout ? min($timeout, Patience::MAX_TIMEOUT_MS) : null,
            $retries === null ? null : min($retries, Patience::MAX_RETRIES),
        );
        $servers = array_slice(array_filter(array_map(Address::tryParse(...), $servers)), 0, self::MAX_SERVERS);
        return new self($servers, $patience, $key, $version);
    }

    /** @return array<string, mixed> */
    public function toJson(): array
    {
        return [
            'servers' => $this->servers,
            'timeout' => $this->patience->timeoutMs,
            'retries' => $this->patience->retries,
            'publicKey' => $this->escrowKey,
            'version' => $this->version,
        ];
    }
}
