<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/** md5-crypt (`$1$`), and Apache's copy of it (`$apr1$`). They have no numbers. */
final class Md5Crypt extends HashFunction implements Spelling
{
    public const NAMES = ['md5crypt', 'apr1'];

    /** The mark also enters the function. */
    private const MARKS = ['md5crypt' => '$1$', 'apr1' => '$apr1$'];
    /** Where each byte of the digest stands in the text. */
    private const WRITTEN_AT = [2, 5, 8, 11, 14, 12, 1, 4, 7, 10, 13, 15, 0, 3, 6, 9];

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        foreach (self::MARKS as $name => $mark) {
            if (($rest = Fields::after($mark, $text)) !== null) {
                [$salt, $digits] = Fields::split($rest, 2);
                $bytes = Fields::crypt64($digits);
                if (strlen($bytes) === 16) {
                    $bytes = implode(array_map(static fn (int $at): string => $bytes[$at], self::WRITTEN_AT));
                }
                return new Hash(new self($name), $salt, $bytes);
            }
        }
        return null;
    }

    protected function check(): Shape
    {
        return new Shape(16, maxSaltBytes: 8);
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        $password = Fields::cString($password);
        $start = $password . self::MARKS[$this->name] . $salt;
        $start .= str_pad('', strlen($password), md5($password . $salt . $password, true));
        for ($bits = strlen($password); $bits > 0; $bits >>= 1) {
            $start .= $bits & 1 ? "\0" : $password[0];
        }
        return CryptRounds::run('md5', 1000, md5($start, true), $salt, $password);
    }
}
