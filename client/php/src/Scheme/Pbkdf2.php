<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/** PBKDF2 (RFC 8018) as PHC, passlib, Django and Werkzeug spell it. Its numbers are the iterations and the length. */
final class Pbkdf2 extends HashFunction implements Spelling
{
    public const NAMES = ['pbkdf2-sha1', 'pbkdf2-sha224', 'pbkdf2-sha256', 'pbkdf2-sha384', 'pbkdf2-sha512'];
    protected const NUMBERS = 2;

    /** Gives null for a hash that is not known. Without a length, the digest is as long as the hash's output. */
    public static function of(string $hash, int $iterations, ?int $length = null): ?self
    {
        $isKnown = in_array("pbkdf2-$hash", self::NAMES, true);
        return $isKnown ? new self("pbkdf2-$hash", [$iterations, $length ?? Digest::BYTES[$hash]]) : null;
    }

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        $hashes = '(sha(?:1|224|256|384|512))';
        if (preg_match("/^pbkdf2_$hashes\\$(.*)$/sD", $text, $django)) {
            [$iterations, $salt, $digest] = Fields::split($django[2], 3);
            return new Hash(self::of($django[1], Fields::number($iterations)), $salt, Fields::base64($digest));
        }
        if (preg_match("/^pbkdf2:$hashes([:$])(.*)$/sD", $text, $werkzeug)) {
            if ($werkzeug[2] !== ':') {
                throw new RecordException("the hash does not state its iterations, and Werkzeug's default varies");
            }
            [$iterations, $salt, $digest] = Fields::split($werkzeug[3], 3);
            return new Hash(self::of($werkzeug[1], Fields::number($iterations)), $salt, Fields::hex($digest));
        }
        if (!preg_match("/^[$]pbkdf2(?:-$hashes)?[$](.*)$/sD", $text, $phc)) {
            return null;
        }
        [$costs, $salt, $digest] = Fields::split($phc[2], 3);
        $digest = Fields::base64($digest);
        [$iterations, $length] = str_contains($costs, '=')
            ? Fields::parameters($costs, 'i', 'l')
            : [Fields::number($costs), Digest::BYTES[$phc[1] ?: 'sha1']];
        $function = self::of(
            $phc[1] ?: 'sha1',
            $iterations ?? throw RecordException::damaged(),
            $length ?? strlen($digest),
        );
        return new Hash($function, Fields::base64($salt), $digest);
    }

    protected function check(): Shape
    {
        [$iterations, $digestBytes] = $this->numbers;
        $shape = new Shape($digestBytes);
        return $iterations >= 1 && $iterations * ceil($digestBytes / Digest::BYTES[$this->hash()]) <= 20_000_000
            ? $shape
            : throw new RecordException('PBKDF2 must have from 1 to 20,000,000 iterations');
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        [$iterations, $digestBytes] = $this->numbers;
        // OpenSSL's is several times as fast, where PHP has it.
        $digest = function_exists('openssl_pbkdf2')
            ? openssl_pbkdf2($password, $salt, $digestBytes, $iterations, $this->hash())
            : false;
        return $digest ?: hash_pbkdf2($this->hash(), $password, $salt, $iterations, $digestBytes, true);
    }

    private function hash(): string
    {
        return substr($this->name, strlen('pbkdf2-'));
    }
}
