<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/** sha256crypt (`$5$`) and sha512crypt (`$6$`). Their one number is the rounds. */
final class ShaCrypt extends HashFunction implements Spelling
{
    public const NAMES = ['sha256crypt', 'sha512crypt'];
    protected const NUMBERS = 1;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (!preg_match('/^\$([56])\$(?:rounds=([^$]*)\$)?(.*)$/sD', $text, $fields, PREG_UNMATCHED_AS_NULL)) {
            return null;
        }
        [$salt, $digits] = Fields::split($fields[3], 2);
        $function = new self(self::NAMES[$fields[1] === '5' ? 0 : 1], [Fields::number($fields[2] ?? '5000')]);
        return new Hash($function, $salt, self::inOwnOrder(Fields::crypt64($digits)));
    }

    protected function check(): Shape
    {
        return $this->numbers[0] >= 1000 && $this->numbers[0] <= 10_000_000
            ? new Shape($this->name === 'sha256crypt' ? 32 : 64, maxSaltBytes: 16)
            : throw new RecordException('sha-crypt must have from 1,000 to 10,000,000 rounds');
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        [$hash, $length] = [substr($this->name, 0, 6), strlen($password)];
        $filler = hash($hash, $password . $salt . $password, true);
        $start = $password . $salt . str_pad('', $length, $filler);
        for ($bits = $length; $bits > 0; $bits >>= 1) {
            $start .= $bits & 1 ? $filler : $password;
        }
        $state = hash($hash, $start, true);
        // In one string, the longest password's repeats would take 16 MB.
        for ([$repeats, $count] = [hash_init($hash), 0]; $count < $length; $count++) {
            hash_update($repeats, $password);
        }
        $salt = substr(hash($hash, str_repeat($salt, 16 + ord($state[0])), true), 0, strlen($salt));
        $password = str_pad('', $length, hash_final($repeats, true));
        return CryptRounds::run($hash, $this->numbers[0], $state, $salt, $password);
    }

    /**
     * The text holds the digest in triples, one byte from each third, and then the bytes left over. Each triple is
     * turned one place from the last: one way for SHA-256, the other for SHA-512.
     */
    private static function inOwnOrder(string $written): string
    {
        [$digest, $third, $turn] = [$written, intdiv(strlen($written), 3), strlen($written) === 64 ? 1 : 2];
        for ($at = 0; $at < $third; $at++) {
            foreach ([2, 1, 0] as $offset => $place) {
                $digest[$at + $third * (($place + $at * $turn) % 3)] = $written[3 * $at + $offset];
            }
        }
        return $digest;
    }
}
