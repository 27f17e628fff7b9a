<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnsupportedException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/** bcrypt: `$2a$`, `$2b$`, `$2y$`, Django's `bcrypt$` and `bcrypt_sha256$`, and Drupal's `U`. Its number is the cost. */
class Bcrypt extends HashFunction implements Spelling
{
    public const NAMES = ['bcrypt', 'bcrypt-2y', 'bcrypt-sha256', 'bcrypt-md5'];
    protected const NUMBERS = 1;

    private const DIGITS = './ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
    private const KEY_BYTES = 72;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        return self::readAs('bcrypt-sha256', Fields::after('bcrypt_sha256$', $text) ?? '')
            ?? self::readAs('bcrypt-md5', Fields::after('U', $text) ?? '')
            ?? self::readAs('bcrypt', Fields::after('bcrypt$', $text) ?? '')
            ?? self::readAs(str_starts_with($text, '$2y$') ? 'bcrypt-2y' : 'bcrypt', $text);
    }

    /** Reads a bcrypt string as a hash made by the function `$name` of the class that this is called on. */
    public static function readAs(string $name, #[SensitiveParameter] string $text): ?Hash
    {
        if (str_starts_with($text, '$2x$')) {
            throw new RecordException('bcrypt\'s faulty $2x$ variant is not supported');
        }
        if (!preg_match('/^\$2[aby]\$/', $text)) {
            return null;
        }
        if (!preg_match('~^.{4}(\d{1,9})\$([./A-Za-z0-9]{22})([./A-Za-z0-9]{31})$~D', $text, $fields)) {
            throw RecordException::damaged();
        }
        return new Hash(new static($name, [(int) $fields[1]]), self::decode($fields[2]), self::decode($fields[3]));
    }

    protected function check(): Shape
    {
        return $this->numbers[0] >= 4 && $this->numbers[0] <= 18
            ? new Shape(23, 16, 16)
            : throw new RecordException("bcrypt's cost must be from 4 to 18");
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        $key = substr($this->key($salt, $password), 0, self::KEY_BYTES);
        if (str_contains($key, "\0")) {
            throw new UnsupportedException($this->name, 'of a password that has a NUL in it');
        }
        return self::decode(substr(crypt($key, sprintf('$2y$%02d$%s', $this->numbers[0], self::encode($salt))), 29));
    }

    /** What bcrypt is given in place of the password. */
    protected function key(string $salt, #[SensitiveParameter] string $password): string
    {
        return match ($this->name) {
            'bcrypt-sha256' => hash('sha256', $password),
            'bcrypt-md5' => md5($password),
            'bcrypt-2y' => Fields::cString($password),
            'bcrypt' => $password,
        };
    }

    protected static function encode(string $bytes): string
    {
        return strtr(Fields::toBase64($bytes), Fields::BASE64, self::DIGITS);
    }

    /** Some producers leave the spare bits of the last digit set, which a strict decoder refuses. */
    private static function decode(string $digits): string
    {
        return base64_decode(strtr($digits, self::DIGITS, Fields::BASE64));
    }
}
