<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\UnavailableException;
use BlindHash\Twice;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * The service's answer: a Salt2 with its version, and another if the app has a newer version.
 *
 * @internal
 */
final class Salts
{
    private const MAX_VERSION = 0xFFFF_FFFF;

    public function __construct(
        public readonly int $version,
        private readonly SensitiveParameterValue $salt2,
        public readonly ?self $newer = null,
    ) {
    }

    /** A Salt2 of the wrong version would refuse a good password, so the versions are checked. */
    public static function read(string $server, #[SensitiveParameter] string $body, ?int $asked): self
    {
        $json = json_decode($body, true);
        $version = $json['vid'] ?? null;
        if (!is_int($version) || $version > self::MAX_VERSION || self::repeatsAKey($body)) {
            throw new UnavailableException($server, 'the response is not a blindhash answer');
        }
        if ($version < 1 || $version !== ($asked ?? $version)) {
            throw new UnavailableException($server, 'the answer is for a version that was not asked for');
        }
        [$newVersion, $newHex, $newer] = [$json['new_vid'] ?? null, $json['new_s2'] ?? null, null];
        if ($newVersion !== null || $newHex !== null) {
            if (!is_int($newVersion) || $newVersion <= $version || $newVersion > self::MAX_VERSION) {
                throw new UnavailableException($server, "the answer's newer version is incomplete, or is not newer");
            }
            $newer = new self($newVersion, self::salt2($server, $newHex));
        }
        return new self($version, self::salt2($server, $json['s2'] ?? null), $newer);
    }

    /** The final step. */
    public function hash2(#[SensitiveParameter] string $hash1): string
    {
        return Twice::hmac($this->salt2->getValue(), $hash1);
    }

    /** json_decode() keeps the last value in silence. */
    private static function repeatsAKey(#[SensitiveParameter] string $body): bool
    {
        preg_match_all('/("(?:[^"\\\\]++|\\\\.)*+")\s*(:?)/s', $body, $strings);
        $keys = array_map(json_decode(...), array_intersect_key($strings[1], array_filter($strings[2])));
        $ours = array_intersect($keys, ['s2', 'vid', 'new_s2', 'new_vid', 'nonce']);
        return count($ours) !== count(array_unique($ours));
    }

    private static function salt2(string $server, #[SensitiveParameter] mixed $hex): SensitiveParameterValue
    {
        if (!is_string($hex) || !preg_match('/^[0-9a-f]{128}$/iD', $hex)) {
            throw new UnavailableException($server, "the answer's Salt2 is not 128 hex digits");
        }
        return new SensitiveParameterValue(sodium_hex2bin($hex));
    }
}
