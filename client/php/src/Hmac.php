<?php

declare(strict_types=1);

namespace BlindHash;

use SensitiveParameter;

/**
 * HMAC-SHA512 for a value that a record may rest on.
 *
 * @internal
 */
final class Hmac
{
    /** Computes it until two results in a row agree, since one slip of the CPU would spoil a record for ever. */
    public static function checked(#[SensitiveParameter] string $key, #[SensitiveParameter] string $message): string
    {
        $result = hash_hmac('sha512', $message, $key, true);
        do {
            [$before, $result] = [$result, hash_hmac('sha512', $message, $key, true)];
        } while (!hash_equals($before, $result));
        return $result;
    }
}
