<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use BlindHash\Exception\RecordException;
use SensitiveParameter;
use SodiumException;

/**
 * The pieces that hash strings are made of. Each reader throws a RecordException at text that is not its own.
 *
 * @internal
 */
final class Fields
{
    public const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
    private const CRYPT64 = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

    /** A `char(n)` column adds white space. */
    public static function trim(string $text): string
    {
        return trim($text, " \t\n\r\f");
    }

    /** What follows `$prefix`, or null if the text does not start with it. */
    public static function after(string $prefix, string $text): ?string
    {
        return str_starts_with($text, $prefix) ? substr($text, strlen($prefix)) : null;
    }

    /** @return list<string> Exactly `$count` fields. */
    public static function split(string $text, int $count, string $separator = '$'): array
    {
        $fields = explode($separator, $text);
        return count($fields) === $count ? $fields : throw RecordException::damaged();
    }

    /** A number of 32 bits that has one spelling: no sign, and no leading zero. */
    public static function number(string $text): int
    {
        $isPlain = preg_match('/^(0|[1-9]\d{0,9})$/D', $text) && (int) $text <= 0xFFFF_FFFF;
        return $isPlain ? (int) $text : throw RecordException::damaged();
    }

    /**
     * A PHC list, `a=1,b=2`, in any order. A key may be absent, but not repeated or unknown.
     *
     * @return list<?int> The value of each of `$keys`.
     */
    public static function parameters(string $text, string ...$keys): array
    {
        $values = array_fill_keys($keys, null);
        foreach (explode(',', $text) as $pair) {
            [$key, $value] = self::split($pair, 2, '=');
            $isNew = in_array($key, $keys, true) && $values[$key] === null;
            $values[$key] = $isNew ? self::number($value) : throw RecordException::damaged();
        }
        return array_values($values);
    }

    /** Base64 with or without padding, and with passlib's `.` in place of `+`. */
    public static function base64(string $text): string
    {
        return self::tryBase64($text) ?? throw RecordException::damaged();
    }

    public static function tryBase64(string $text): ?string
    {
        return self::decode(strtr(rtrim($text, '='), '.', '+'));
    }

    /** Base64 as records spell it. */
    public static function strictBase64(string $text): string
    {
        return self::decode($text) ?? throw RecordException::damaged();
    }

    public static function toBase64(string $bytes): string
    {
        return sodium_bin2base64($bytes, SODIUM_BASE64_VARIANT_ORIGINAL_NO_PADDING);
    }

    public static function hex(string $text): string
    {
        return self::tryHex($text) ?? throw RecordException::damaged();
    }

    public static function tryHex(string $text): ?string
    {
        return strlen($text) % 2 === 0 && preg_match('/^[0-9a-f]*$/iD', $text) ? sodium_hex2bin($text) : null;
    }

    /** The little-endian base64 of `crypt(3)`. Read backwards, it is ordinary base64 with zeros in front. */
    public static function crypt64(string $text): string
    {
        $padding = -strlen($text) & 3;
        if ($padding === 3 || strspn($text, self::CRYPT64) !== strlen($text)) {
            throw RecordException::damaged();
        }
        $bytes = self::strictBase64(strtr(strrev($text . str_repeat('.', $padding)), self::CRYPT64, self::BASE64));
        return strspn($bytes, "\0") >= $padding ? strrev(substr($bytes, $padding)) : throw RecordException::damaged();
    }

    public static function toCrypt64(string $bytes): string
    {
        $padding = (3 - strlen($bytes) % 3) % 3;
        $digits = strtr(self::toBase64(strrev($bytes . str_repeat("\0", $padding))), self::BASE64, self::CRYPT64);
        return strrev(substr($digits, $padding));
    }

    /** A little-endian number of up to five `crypt(3)` digits. */
    public static function crypt64Number(string $text): int
    {
        return unpack('V', self::crypt64(str_pad($text, 8, '.')))[1];
    }

    /** The password as a function written in C sees it. */
    public static function cString(#[SensitiveParameter] string $password): string
    {
        return explode("\0", $password, 2)[0];
    }

    private static function decode(string $text): ?string
    {
        // Some releases of libsodium read a byte above 127 as a digit.
        if (!preg_match('~^[A-Za-z0-9+/]*$~D', $text)) {
            return null;
        }
        try {
            return sodium_base642bin($text, SODIUM_BASE64_VARIANT_ORIGINAL_NO_PADDING);
        } catch (SodiumException) {
            return null;
        }
    }
}
