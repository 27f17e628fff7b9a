<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/**
 * MediaWiki: `:pbkdf2:`, `:bcrypt:`, `:argon2:`, and the MD5 types `:A:` and `:B:`.
 *
 * Only the last is a function of its own: MD5 of the salt, `-` and the password's MD5 in hex.
 */
final class MediaWiki extends HashFunction implements Spelling
{
    public const NAMES = ['mediawiki-b'];

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (!preg_match('/^:(pbkdf2|bcrypt|argon2|A|B):(.*)$/sD', $text, $fields)) {
            return null;
        }
        [, $type, $rest] = $fields;
        if ($type === 'pbkdf2') {
            [$hash, $iterations, $length, $salt, $digest] = Fields::split($rest, 5, ':');
            $function = Pbkdf2::of($hash, Fields::number($iterations), Fields::number($length));
            return $function === null ? null : new Hash($function, Fields::base64($salt), Fields::base64($digest));
        }
        if ($type === 'bcrypt') {
            return Bcrypt::readAs('bcrypt-2y', vsprintf('$2y$%s$%s%s', Fields::split($rest, 3)));
        }
        if ($type === 'argon2') {
            return Argon2::read($rest);
        }
        // Some releases wrote `:A:` on salted hashes.
        if ($type === 'A' && !str_contains($rest, ':')) {
            return new Hash(new Digest('md5'), '', Fields::hex($rest));
        }
        [$salt, $digest] = Fields::split($rest, 2, ':');
        return new Hash(new self('mediawiki-b'), $salt, Fields::hex($digest));
    }

    protected function check(): Shape
    {
        return new Shape(16);
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        return md5("$salt-" . md5($password), true);
    }
}
