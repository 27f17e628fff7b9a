<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash};
use SensitiveParameter;

/** What follows `{LABEL}` in LDAP (RFC 2307), Dovecot and Atlassian's products, unless it speaks for itself. */
final class Ldap
{
    /** @param string $label In lower case. Dovecot may add an encoding to it. */
    public static function read(string $label, #[SensitiveParameter] string $text): ?Hash
    {
        [$label, $encoding] = explode('.', $label, 2) + [1 => ''];
        if ($label === 'pkcs5s2') {
            $bytes = Fields::base64($text);
            return new Hash(new Pbkdf2('pbkdf2-sha1', [10_000, 32]), substr($bytes, 0, 16), substr($bytes, 16));
        }
        if ($label === 'pbkdf2' && str_starts_with($text, '$1$')) {
            [$salt, $iterations, $digest] = Fields::split(substr($text, 3), 3);
            return new Hash(new Pbkdf2('pbkdf2-sha1', [Fields::number($iterations), 20]), $salt, Fields::hex($digest));
        }
        if (str_starts_with($label, 'pbkdf2') && preg_match('/^\d/', $text)) {
            return Pbkdf2::read('$' . $label . '$' . $text);
        }
        return self::digest($label, $encoding, $text);
    }

    private static function digest(string $label, string $encoding, #[SensitiveParameter] string $text): ?Hash
    {
        $isSalted = str_starts_with($label, 'ssha') || $label === 'smd5';
        $hash = $isSalted ? substr($label, 1) : $label;
        $hash = ['sha' => 'sha1', 'ldap-md5' => 'md5', 'plain-md5' => 'md5'][$hash] ?? $hash;
        $length = Digest::BYTES[$hash] ?? null;
        $isReadable = in_array($encoding, ['', 'b64', 'base64', 'hex'], true) && !str_starts_with($text, '$');
        if ($length === null || !$isReadable) {
            return null;
        }
        $isHex = $encoding === 'hex' || ($encoding === '' && !$isSalted && strlen($text) === 2 * $length);
        $bytes = $isHex ? Fields::hex($text) : Fields::base64($text);
        if (!$isSalted) {
            return new Hash(new Digest($hash), '', $bytes);
        }
        // The salt comes last and has any length, so one that is cut short shows only by its padding.
        if (strlen($bytes) <= $length || (!$isHex && strlen($text) % 4 !== 0)) {
            throw RecordException::damaged();
        }
        return new Hash(new Digest("$hash-salt-last"), substr($bytes, $length), substr($bytes, 0, $length));
    }
}
