<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use BlindHash\Exception\UnsupportedException;
use SodiumException;

/**
 * libsodium's comparisons give false for a lack of memory, as they do for a wrong password.
 *
 * @internal
 */
final class Memory
{
    /** Gives a comparison's verdict, but believes a false only if one pass over as much memory then succeeds. */
    public static function confirm(bool $isMatch, string $function, int $kib): bool
    {
        if (!$isMatch) {
            try {
                sodium_crypto_pwhash(16, 'probe', str_repeat('0', 16), 1, max($kib, 8) * 1024);
            } catch (SodiumException) {
                throw self::lack($function, $kib);
            }
        }
        return $isMatch;
    }

    public static function lack(string $function, int $kib): UnsupportedException
    {
        return new UnsupportedException($function, "here: there is not enough memory for its $kib KiB");
    }
}
