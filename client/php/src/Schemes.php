<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnknownSchemeException;
use BlindHash\OldHash\Fields;
use BlindHash\OldHash\Hash;
use BlindHash\OldHash\HashFunction;
use SensitiveParameter;

/**
 * Every scheme that is known: each is one file, and one entry here.
 *
 * @internal
 */
final class Schemes
{
    private const MAX_HASH_BYTES = 2048;
    /** Spring puts `{ldap}` before LDAP's own label. */
    private const MAX_PREFIXES = 3;

    /** These have functions of their own. They are asked in order, so one that goes by less of a text comes later. */
    private const FUNCTIONS = [
        Scheme\Magento::class,
        Scheme\Argon2::class,
        Scheme\Bcrypt::class,
        Scheme\Md5Crypt::class,
        Scheme\MediaWiki::class,
        Scheme\PasslibBcrypt::class,
        Scheme\Pbkdf2::class,
        Scheme\Phpass::class,
        Scheme\Scrypt::class,
        Scheme\ShaCrypt::class,
        Scheme\Symfony::class,
        Scheme\WordPress::class,
        Scheme\Yescrypt::class,
        Scheme\Digest::class,
    ];
    /** These only spell the others' functions. */
    private const SPELLINGS = [Scheme\Adonis::class, Scheme\AspNet::class];

    /** Reads `name:number:...`, from a record. */
    public static function function(string $text): HashFunction
    {
        $words = explode(':', $text);
        [$name, $numbers] = [$words[0], array_map(Fields::number(...), array_slice($words, 1))];
        foreach (self::FUNCTIONS as $class) {
            if (in_array($name, $class::NAMES, true)) {
                return new $class($name, $numbers);
            }
        }
        throw RecordException::newer();
    }

    /** Reads a hash that is not blinded. */
    public static function hash(#[SensitiveParameter] string $text): Hash
    {
        if (strlen($text) > self::MAX_HASH_BYTES) {
            throw new RecordException('the stored hash is longer than ' . self::MAX_HASH_BYTES . ' bytes');
        }
        $text = Fields::trim(rtrim($text, "\0"));
        return self::behind(self::MAX_PREFIXES, $text)
            ?? self::behind(self::MAX_PREFIXES, Scheme\Bytes::innerText($text) ?? '')
            ?? throw new UnknownSchemeException();
    }

    /** Reads a hash that may be behind `{LABEL}`, Nextcloud's `VERSION|` or the Django hasher's `bh`. */
    private static function behind(int $prefixes, #[SensitiveParameter] string $text): ?Hash
    {
        if ($prefixes > 0 && preg_match('/^(?:[123]\||bh(?=\$)|\{([\w.@-]*)\})(.*)$/sD', $text, $fields)) {
            [$label, $rest] = [strtolower($fields[1]), $fields[2]];
            if (in_array($label, ['noop', 'plain', 'clear', 'cleartext'], true)) {
                throw new RecordException('the stored value is a password in the clear, and no hash');
            }
            return Scheme\Spring::read($label, $rest)
                ?? Scheme\Ldap::read($label, $rest)
                ?? self::behind($prefixes - 1, $rest);
        }
        foreach ([...self::FUNCTIONS, ...self::SPELLINGS] as $class) {
            if (($hash = $class::read($text)) !== null) {
                return $hash;
            }
        }
        return null;
    }
}
