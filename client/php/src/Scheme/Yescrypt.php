<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnsupportedException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/**
 * yescrypt (`$y$`), which is recognized so that it can be refused by name.
 *
 * Its numbers are the base-2 logarithm of N, and r.
 */
final class Yescrypt extends HashFunction implements Spelling
{
    public const NAMES = ['yescrypt'];
    protected const NUMBERS = 2;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (($rest = Fields::after('$y$', $text)) === null) {
            return null;
        }
        [$costs, $salt, $digest] = Fields::split($rest, 3);
        // A cost below 49 is one digit, which counts from 1.
        if (!preg_match('~^j([./0-9A-Za-j])([./0-9A-Za-j])$~D', $costs, $digits)) {
            throw new UnsupportedException('yescrypt');
        }
        $numbers = [Fields::crypt64Number($digits[1]) + 1, Fields::crypt64Number($digits[2]) + 1];
        return new Hash(new self('yescrypt', $numbers), Fields::crypt64($salt), Fields::crypt64($digest));
    }

    public function checkSupport(string $salt): never
    {
        throw new UnsupportedException($this->name);
    }

    protected function check(): Shape
    {
        [$logN, $r] = $this->numbers;
        return $logN >= 2 && $r >= 1 && $r <= 1024 && 128 * $r * 2 ** $logN <= 2 << 30
            ? new Shape(32, maxSaltBytes: 64)
            : throw new RecordException('yescrypt needs N above 2 and r up to 1024, and may use at most 2 GiB');
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): never
    {
        $this->checkSupport($salt);
    }
}
