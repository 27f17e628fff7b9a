<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use BlindHash\Exception\RecordException;
use BlindHash\Exception\UnsupportedException;
use SensitiveParameter;

/**
 * A hash function with its costs, spelled `name:number:...` in a record. Making one checks them against the limits.
 *
 * @internal
 */
abstract class HashFunction
{
    /** The names of the class's functions. Records hold them, so they never change. */
    public const NAMES = [];
    /** How many numbers follow the name, unless that varies. */
    protected const NUMBERS = 0;

    public readonly Shape $shape;

    /** @param list<int> $numbers */
    final public function __construct(public readonly string $name, public readonly array $numbers = [])
    {
        if (count($numbers) !== (static::NUMBERS ?? count($numbers))) {
            throw RecordException::damaged();
        }
        $this->shape = $this->check();
    }

    final public function digest(string $salt, #[SensitiveParameter] string $password): string
    {
        $this->checkSalt($salt);
        $this->checkSupport($salt);
        return $this->compute($salt, $password);
    }

    /** Checks a hash that is not blinded. PHP can do that for some functions whose digest it will not give. */
    public function matches(
        string $salt,
        #[SensitiveParameter] string $digest,
        #[SensitiveParameter] string $password,
    ): bool {
        return hash_equals($digest, $this->digest($salt, $password));
    }

    final public function checkSalt(string $salt): void
    {
        if (strlen($salt) < $this->shape->minSaltBytes || strlen($salt) > $this->shape->maxSaltBytes) {
            throw RecordException::damaged();
        }
    }

    /** @throws UnsupportedException If PHP cannot compute the digest with this salt. */
    public function checkSupport(string $salt): void
    {
    }

    final public function __toString(): string
    {
        return implode(':', [$this->name, ...$this->numbers]);
    }

    /** Refuses numbers that are impossible, or that cost too much. */
    abstract protected function check(): Shape;

    abstract protected function compute(string $salt, #[SensitiveParameter] string $password): string;
}
