<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnsupportedException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Memory, Shape, Spelling};
use SensitiveParameter;
use SodiumException;

/**
 * Argon2 (RFC 9106) as a PHC string, alone or after Django's `argon2` prefix.
 *
 * Its numbers are the version, the memory in KiB, the passes, the lanes and the digest's length.
 */
final class Argon2 extends HashFunction implements Spelling
{
    public const NAMES = ['argon2d', 'argon2i', 'argon2id'];
    protected const NUMBERS = 5;

    /** The most that is computed without libsodium: four times the first defaults of PHP and Laravel. */
    private const MAX_PLAIN_WORK_KIB = 8192;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        $shape = '/^(?:argon2)?\$(argon2(?:d|i|id))\$(?:v=([^$]*)\$)?(.*)$/sD';
        if (!preg_match($shape, $text, $fields, PREG_UNMATCHED_AS_NULL)) {
            return null;
        }
        [$costs, $salt, $digest] = Fields::split($fields[3], 3);
        if (preg_match('/keyid=|data=/', $costs)) {
            throw new RecordException('Argon2 with a key or associated data is not supported');
        }
        [$costs, $digest] = [Fields::parameters($costs, 'm', 't', 'p'), Fields::base64($digest)];
        if (in_array(null, $costs, true)) {
            throw RecordException::damaged();
        }
        // Strings had no version until the second one, 19.
        $function = new self($fields[1], [Fields::number($fields[2] ?? '16'), ...$costs, strlen($digest)]);
        return new Hash($function, Fields::base64($salt), $digest);
    }

    public function matches(
        string $salt,
        #[SensitiveParameter] string $digest,
        #[SensitiveParameter] string $password,
    ): bool {
        if ($this->suitsSodium($salt) || !$this->isKnownToSodium()) {
            return parent::matches($salt, $digest, $password);
        }
        [, $kib, $passes, $lanes] = $this->numbers;
        $fields = ['', $this->name, 'v=19', "m=$kib,t=$passes,p=$lanes"];
        array_push($fields, Fields::toBase64($salt), Fields::toBase64($digest));
        // It warns of an empty password, and then checks it.
        return Memory::confirm(@sodium_crypto_pwhash_str_verify(implode('$', $fields), $password), $this->name, $kib);
    }

    public function checkSupport(string $salt): void
    {
        [, $kib, $passes, , $digestBytes] = $this->numbers;
        if ($digestBytes < 16) {
            throw new UnsupportedException($this->name, 'with a digest of under 16 bytes');
        }
        if (!$this->suitsSodium($salt) && $kib * $passes > self::MAX_PLAIN_WORK_KIB) {
            throw new UnsupportedException($this->name, "as $this: over 8 MiB of work needs libsodium, which takes "
                . 'only version 19, one lane, a salt of 16 bytes, and argon2id or three passes of argon2i');
        }
    }

    protected function check(): Shape
    {
        [$version, $kib, $passes, $lanes, $digestBytes] = $this->numbers;
        return match (true) {
            $version !== 16 && $version !== 19 => throw new RecordException("Argon2's version must be 16 or 19"),
            $passes < 1 || $lanes < 1 || $kib < 8 * $lanes
                => throw new RecordException('Argon2 needs a pass, a lane, and 8 KiB for each lane'),
            $kib > 2 << 20 || $kib * $passes > 16 << 20
                => throw new RecordException('Argon2 may use at most 2 GiB of memory, and 16 GiB over all passes'),
            default => new Shape($digestBytes, minSaltBytes: 8),
        };
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        [$version, $kib, $passes, $lanes, $digestBytes] = $this->numbers;
        if (!$this->suitsSodium($salt)) {
            $type = array_search($this->name, self::NAMES, true);
            return (new PlainArgon2($type, $version, $kib, $passes, $lanes))->digest($salt, $password, $digestBytes);
        }
        $type = $this->name === 'argon2i' ? SODIUM_CRYPTO_PWHASH_ALG_ARGON2I13 : SODIUM_CRYPTO_PWHASH_ALG_ARGON2ID13;
        try {
            return @sodium_crypto_pwhash($digestBytes, $password, $salt, $passes, $kib * 1024, $type);
        } catch (SodiumException) {
            throw Memory::lack($this->name, $kib);
        }
    }

    private function isKnownToSodium(): bool
    {
        return $this->name !== 'argon2d' && $this->numbers[0] === 19 && $this->numbers[4] >= 16;
    }

    /** Whether libsodium gives the digest, and does not merely compare it. */
    private function suitsSodium(string $salt): bool
    {
        [, , $passes, $lanes] = $this->numbers;
        return $this->isKnownToSodium() && $lanes === 1 && strlen($salt) === 16
            && ($this->name === 'argon2id' || $passes >= 3);
    }
}
