<?php

declare(strict_types=1);

namespace BlindHash;

/**
 * What a record has before the service answers.
 *
 * @internal
 */
final class Draft
{
    public function __construct(
        public readonly bool $perAccount,
        public readonly bool $forDjango,
        public readonly Prehash $prehash,
        public readonly string $salt1,
        public readonly ?string $escrow = null,
    ) {
    }

    /** A copy that differs in the named properties. */
    public function with(mixed ...$changes): self
    {
        return new self(...$changes + get_object_vars($this));
    }

    /** The name, in hex, under which the service counts the guesses at this record. */
    public function account(): ?string
    {
        return $this->perAccount ? bin2hex(substr(Twice::sha512("blindhash account$this->salt1"), 0, 16)) : null;
    }
}
