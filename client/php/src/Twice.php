<?php

declare(strict_types=1);

namespace BlindHash;

use Closure;
use SensitiveParameter;

/**
 * The hashes that a record rests on. Each is computed until two results in a row agree, since one slip of the CPU would
 * spoil a record for ever.
 *
 * @internal
 */
final class Twice
{
    public static function hmac(#[SensitiveParameter] string $key, #[SensitiveParameter] string $message): string
    {
        return self::agreed(static fn (): string => hash_hmac('sha512', $message, $key, true));
    }

    public static function sha512(string $message): string
    {
        return self::agreed(static fn (): string => hash('sha512', $message, true));
    }

    private static function agreed(#[SensitiveParameter] Closure $compute): string
    {
        $result = $compute();
        do {
            [$before, $result] = [$result, $compute()];
        } while (!hash_equals($before, $result));
        return $result;
    }
}
