<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnsupportedException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Memory, Shape, Spelling};
use SensitiveParameter;

/**
 * scrypt (RFC 7914), whose digest PHP cannot give: libsodium's function takes only a salt of 32 bytes.
 *
 * Its numbers are the base-2 logarithm of N, then r, p and the digest's length.
 */
final class Scrypt extends HashFunction implements Spelling
{
    public const NAMES = ['scrypt', 'scrypt-nfkc', 'firebase'];
    protected const NUMBERS = 4;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (preg_match('/^[0-9a-f]{32}:[0-9a-f]{128}$/iD', $text)) {
            [$salt, $digest] = Fields::split($text, 2, ':');
            return new Hash(new self('scrypt-nfkc', [14, 16, 1, 64]), $salt, Fields::hex($digest));
        }
        if (preg_match('/^\$f(b|ire)scrypt\$/', $text)) {
            throw new UnsupportedException('firebase');
        }
        if (($django = Fields::after('scrypt$', $text)) !== null) {
            [$n, $salt, $r, $p, $digest] = Fields::split($django, 5);
            return new Hash(self::withN($n, $r, $p), $salt, Fields::base64($digest));
        }
        if (($werkzeug = Fields::after('scrypt:', $text)) !== null) {
            [$costs, $salt, $digest] = Fields::split($werkzeug, 3);
            return new Hash(self::withN(...Fields::split($costs, 3, ':')), $salt, Fields::hex($digest));
        }
        if (($crypt = Fields::after('$7$', $text)) !== null) {
            [$setting, $digest] = Fields::split($crypt, 2);
            $costs = [substr($setting, 0, 1), substr($setting, 1, 5), substr($setting, 6, 5)];
            $function = new self('scrypt', [...array_map(Fields::crypt64Number(...), $costs), 32]);
            return new Hash($function, substr($setting, 11), Fields::crypt64($digest));
        }
        if (($phc = Fields::after('$scrypt$', $text)) === null) {
            return null;
        }
        [$costs, $salt, $digest] = Fields::split($phc, 3);
        [[$logN, $n, $r, $p], $digest] = [Fields::parameters($costs, 'ln', 'n', 'r', 'p'), Fields::base64($digest)];
        if ($r === null || $p === null || ($logN === null) === ($n === null)) {
            throw RecordException::damaged();
        }
        // Kratos puts N itself there, which as a logarithm would be past the limit.
        $logN = $logN >= 32 && ($logN & ($logN - 1)) === 0 ? self::log2($logN) : $logN;
        $function = new self('scrypt', [$logN ?? self::log2($n), $r, $p, strlen($digest)]);
        return new Hash($function, Fields::base64($salt), $digest);
    }

    /** libsodium compares the strings that it writes itself: `$7$`, with a salt of 43 digits. */
    public function matches(
        string $salt,
        #[SensitiveParameter] string $digest,
        #[SensitiveParameter] string $password,
    ): bool {
        if ($this->name !== 'scrypt' || strlen($digest) !== 32 || !preg_match('~^[./0-9A-Za-z]{43}$~D', $salt)) {
            $this->checkSupport($salt);
        }
        $digits = static fn (int $number, int $count): string
            => substr(Fields::toCrypt64(pack('V', $number)), 0, $count);
        [$logN, $r, $p] = $this->numbers;
        $text = '$7$' . $digits($logN, 1) . $digits($r, 5) . $digits($p, 5) . $salt . '$' . Fields::toCrypt64($digest);
        // It warns of an empty password, and then checks it.
        $isMatch = @sodium_crypto_pwhash_scryptsalsa208sha256_str_verify($text, $password);
        return Memory::confirm($isMatch, $this->name, $r << $logN >> 3);
    }

    public function checkSupport(string $salt): never
    {
        throw new UnsupportedException($this->name);
    }

    protected function check(): Shape
    {
        [$logN, $r, $p, $digestBytes] = $this->numbers;
        if ($logN < 1 || min($r, $p) < 1 || max($r, $p) > 1024) {
            throw new RecordException('scrypt needs N above 1, and r and p from 1 to 1024');
        }
        $bytes = 128 * $r * 2 ** $logN;
        return $bytes <= 2 << 30 && $bytes * $p <= 16 << 30
            ? new Shape($digestBytes)
            : throw new RecordException('scrypt may use at most 2 GiB of memory, and 16 GiB over all lanes');
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): never
    {
        $this->checkSupport($salt);
    }

    private static function withN(string $n, string $r, string $p): self
    {
        return new self('scrypt', [self::log2(Fields::number($n)), Fields::number($r), Fields::number($p), 64]);
    }

    private static function log2(int $n): int
    {
        return $n > 0 && ($n & ($n - 1)) === 0 ? strlen(decbin($n)) - 1 : throw RecordException::damaged();
    }
}
