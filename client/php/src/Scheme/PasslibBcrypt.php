<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\Hash;
use SensitiveParameter;

/**
 * passlib's `$bcrypt-sha256$`: bcrypt of the base64 of the password's SHA-256 (version 1), or of its HMAC-SHA256
 * under the salt's text (version 2).
 */
final class PasslibBcrypt extends Bcrypt
{
    public const NAMES = ['passlib-bcrypt-v1', 'passlib-bcrypt-v2'];

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (!str_starts_with($text, '$bcrypt-sha256$')) {
            return null;
        }
        if (!preg_match('/^.{15}(v=2,t=2b,r=|2[ab],)(\d+\$[^$]*)\$([^$]*)$/D', $text, $fields)) {
            throw RecordException::damaged();
        }
        return self::readAs(self::NAMES[$fields[1][0] === 'v' ? 1 : 0], '$2b$' . $fields[2] . $fields[3]);
    }

    protected function key(string $salt, #[SensitiveParameter] string $password): string
    {
        return base64_encode($this->name === self::NAMES[0]
            ? hash('sha256', $password, true)
            : hash_hmac('sha256', $password, self::encode($salt), true));
    }
}
