<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/**
 * One pass of MD5, SHA-1 or SHA-2: of the password alone, with a salt before or after it, or as an HMAC with the salt
 * for its key. Most of their spellings do not say which, and so are read only once they are wrapped in a record.
 */
final class Digest extends HashFunction implements Spelling
{
    public const NAMES = [
        'md5', 'md5-salt-first', 'md5-salt-last', 'hmac-md5',
        'sha1', 'sha1-salt-first', 'sha1-salt-last', 'hmac-sha1',
        'sha224', 'sha224-salt-first', 'sha224-salt-last', 'hmac-sha224',
        'sha256', 'sha256-salt-first', 'sha256-salt-last', 'hmac-sha256',
        'sha384', 'sha384-salt-first', 'sha384-salt-last', 'hmac-sha384',
        'sha512', 'sha512-salt-first', 'sha512-salt-last', 'hmac-sha512',
    ];
    public const BYTES = ['md5' => 16, 'sha1' => 20, 'sha224' => 28, 'sha256' => 32, 'sha384' => 48, 'sha512' => 64];

    /** The salts that Django's releases have drawn. Werkzeug's have 8 or 16 characters. */
    private const DJANGO_SALT_LENGTHS = [5, 12, 22];

    /** Reads what a record with no stretching is unblinded to, and `HASH$SALT$DIGEST` from old Django and Werkzeug. */
    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (($rest = Fields::after('$hmac-sha512$', $text)) !== null) {
            return new Hash(new self('hmac-sha512'), ...array_map(Fields::base64(...), Fields::split($rest, 2)));
        }
        if (!isset(self::BYTES[(string) strstr($text, '$', true)])) {
            return null;
        }
        [$hash, $salt, $digest] = Fields::split($text, 3);
        $name = match (true) {
            $salt === '' => $hash,
            $hash !== 'md5' && $hash !== 'sha1' => "hmac-$hash",
            // Both wrote these two, each with a function of its own.
            default => in_array(strlen($salt), self::DJANGO_SALT_LENGTHS, true) ? "$hash-salt-first" : null,
        };
        return $name === null ? null : new Hash(new self($name), $salt, Fields::hex($digest));
    }

    protected function check(): Shape
    {
        $bytes = self::BYTES[$this->hash()];
        return $this->name === $this->hash() ? new Shape($bytes, maxSaltBytes: 0) : new Shape($bytes);
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        return str_starts_with($this->name, 'hmac-')
            ? hash_hmac($this->hash(), $password, $salt, true)
            : hash($this->hash(), str_ends_with($this->name, '-last') ? $password . $salt : $salt . $password, true);
    }

    private function hash(): string
    {
        return preg_replace('/^hmac-|-salt-.*/', '', $this->name);
    }
}
