<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash};
use SensitiveParameter;

/** WordPress 6.8 and later: `$wp`, then bcrypt of the password's HMAC-SHA384 in base64. */
final class WordPress extends Bcrypt
{
    public const NAMES = ['wordpress'];

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        return self::readAs('wordpress', Fields::after('$wp', $text) ?? '');
    }

    protected function key(string $salt, #[SensitiveParameter] string $password): string
    {
        return base64_encode(hash_hmac('sha384', $password, 'wp-sha384', true));
    }
}
