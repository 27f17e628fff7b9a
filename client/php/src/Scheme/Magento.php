<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/**
 * Magento 2: `DIGEST:SALT:VERSION`. An upgrade hashes the digest again, and adds a version.
 *
 * The numbers of such a chain are its steps: 0, 1, or 3 and Argon2id's length, passes and KiB.
 */
final class Magento extends HashFunction implements Spelling
{
    public const NAMES = ['magento'];
    protected const NUMBERS = null;

    private const MAX_STEPS = 4;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        // A bcrypt hash from Magento 1 is given a version, which says nothing.
        if (preg_match('/^([^:]*):[012]$/D', $text, $fields)) {
            return Bcrypt::read($fields[1]);
        }
        if (!preg_match('/^((?:[0-9a-fA-F]{2}){16,}):([^:]*)((?::(?:[012]|3_[^:]*))+)$/D', $text, $fields)) {
            return null;
        }
        $numbers = array_merge(...array_map(self::version(...), explode(':', substr($fields[3], 1))));
        $chain = new self('magento', $numbers);
        [$steps, $digest, $salt] = [$chain->steps(), Fields::hex($fields[1]), $fields[2]];
        // One fast step may have no salt, which a chain needs.
        return new Hash(count($steps) === 1 && $steps[0] instanceof Digest ? $steps[0] : $chain, $salt, $digest);
    }

    protected function check(): Shape
    {
        $steps = $this->steps();
        if (count($steps) > self::MAX_STEPS) {
            throw new RecordException('a Magento hash may have at most 4 versions');
        }
        return new Shape((end($steps) ?: throw RecordException::damaged())->shape->digestBytes, minSaltBytes: 1);
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        foreach ($this->steps() as $step) {
            // Argon2id gets the salt cut, or repeated, to 16 bytes.
            $stepSalt = $step instanceof Argon2 ? substr(str_repeat($salt, 16), 0, 16) : $salt;
            $password = sodium_bin2hex($step->digest($stepSalt, $password));
        }
        return sodium_hex2bin($password);
    }

    /** @return list<int> */
    private static function version(string $text): array
    {
        // Version 2 has libsodium's costs for interactive use.
        $numbers = array_map(Fields::number(...), explode('_', $text === '2' ? '3_32_2_67108864' : $text));
        return match (count($numbers)) {
            1 => $numbers,
            4 => [3, $numbers[1], $numbers[2], intdiv($numbers[3], 1024)],
            default => throw RecordException::damaged(),
        };
    }

    /** @return list<HashFunction> */
    private function steps(): array
    {
        for ([$steps, $numbers] = [[], $this->numbers]; $numbers !== [];) {
            $version = array_shift($numbers);
            if ($version === 3 && count($numbers) >= 3) {
                [$digestBytes, $passes, $kib] = array_splice($numbers, 0, 3);
                $steps[] = new Argon2('argon2id', [19, $kib, $passes, 1, $digestBytes]);
            } else {
                $hash = ['md5', 'sha256'][$version] ?? throw RecordException::damaged();
                $steps[] = new Digest("$hash-salt-first");
            }
        }
        return $steps;
    }
}
