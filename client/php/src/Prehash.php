<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\RecordException;
use BlindHash\OldHash\Fields;
use BlindHash\OldHash\HashFunction;
use SensitiveParameter;

/**
 * A way from a password to Hash1, and its field in a record.
 *
 * @internal
 */
final class Prehash
{
    private const STRETCHES =
        '/^(argon2id:19(:\d+){3}:32|scrypt(:\d+){3}:32|bcrypt-sha256:\d+|pbkdf2-sha512:\d+:64)$/D';

    /** @param ''|'pre'|'con'|'old' $kind */
    private function __construct(
        private readonly string $kind,
        public readonly ?HashFunction $function = null,
        private readonly string $oldSalt = '',
    ) {
    }

    public static function none(): self
    {
        return new self('');
    }

    /** Reads the `stretch` option. */
    public static function stretch(string $option, bool $concurrently): self
    {
        [$name, $costs] = explode(':', $option, 2) + [1 => ''];
        $function = match ($name) {
            'argon2id' => "argon2id:19:$costs:32",
            'scrypt' => "scrypt:$costs:32",
            'bcrypt' => "bcrypt-sha256:$costs",
            'pbkdf2' => "pbkdf2-sha512:$costs:64",
            default => '',
        };
        if (!preg_match(self::STRETCHES, $function) || preg_match('/:0\d|\d{10}/', $function)) {
            throw new InvalidSettingException(
                'the option stretch must be argon2id:KIB:PASSES:LANES, bcrypt:COST or pbkdf2:ITERATIONS',
            );
        }
        try {
            $function = Schemes::function($function);
        } catch (RecordException $error) {
            throw new InvalidSettingException("the option stretch is not usable: {$error->getMessage()}");
        }
        $function->checkSupport(str_repeat("\0", 16));
        return new self($concurrently ? 'con' : 'pre', $function);
    }

    public static function fromField(string $field): self
    {
        if (preg_match('/^old=(.*):([^:]*)$/sD', $field, $parts)) {
            [$function, $salt] = [Schemes::function($parts[1]), Fields::strictBase64($parts[2])];
            $function->checkSalt($salt);
            return new self('old', $function, $salt);
        }
        if (!preg_match('/^(pre|con)=(.*)$/sD', $field, $parts)) {
            throw RecordException::damaged();
        }
        $function = Schemes::function($parts[2]);
        return preg_match(self::STRETCHES, $parts[2]) ? new self($parts[1], $function) : throw RecordException::newer();
    }

    public function field(): ?string
    {
        return match ($this->kind) {
            '' => null,
            'old' => "old=$this->function:" . Fields::toBase64($this->oldSalt),
            default => "$this->kind=$this->function",
        };
    }

    /** What decides how long a check takes. */
    public function cost(): string
    {
        return $this->kind === '' ? '' : "$this->kind=$this->function";
    }

    public function isWrapped(): bool
    {
        return $this->kind === 'old';
    }

    public function hash1(string $salt1, #[SensitiveParameter] string $password): string
    {
        return match ($this->kind) {
            '' => Twice::hmac($salt1, $password),
            'old' => Twice::hmac($salt1, $this->function->digest($this->oldSalt, $password)),
            default => $this->function->digest($salt1, $password),
        };
    }

    /** What the request carries, where that is not Hash1 and so need not wait for it. */
    public function unstretched(string $salt1, #[SensitiveParameter] string $password): ?string
    {
        return $this->kind === 'con' ? Twice::hmac($salt1, $password) : null;
    }
}
