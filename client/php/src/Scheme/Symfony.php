<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/** Symfony's `MessageDigestPasswordHasher`, which is read only once it is wrapped. Its number is the iterations. */
final class Symfony extends HashFunction implements Spelling
{
    public const NAMES = ['symfony-md5', 'symfony-sha1', 'symfony-sha256', 'symfony-sha512', 'symfony-sha512-unsalted'];
    protected const NUMBERS = 1;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        return null;
    }

    protected function check(): Shape
    {
        $bytes = Digest::BYTES[explode('-', $this->name)[1]];
        return match (true) {
            $this->numbers[0] < 1 || $this->numbers[0] > 1_000_000
                => throw new RecordException("Symfony's digest must have 1 to 1,000,000 iterations"),
            str_ends_with($this->name, '-unsalted') => new Shape($bytes, maxSaltBytes: 0),
            default => new Shape($bytes),
        };
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        [$hash, $salted] = [explode('-', $this->name)[1], $salt === '' ? $password : $password . '{' . $salt . '}'];
        for ([$state, $round] = ['', 0]; $round < $this->numbers[0]; $round++) {
            $state = hash($hash, $state . $salted, true);
        }
        return $state;
    }
}
