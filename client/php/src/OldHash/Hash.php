<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use BlindHash\Exception\RecordException;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * What the text of a hash that is not blinded says, whatever its spelling.
 *
 * @internal
 */
final class Hash
{
    private readonly SensitiveParameterValue $digest;

    public function __construct(
        public readonly HashFunction $function,
        private readonly string $salt,
        #[SensitiveParameter] string $digest,
    ) {
        [$found, $expected] = [strlen($digest), $function->shape->digestBytes];
        if ($found !== $expected) {
            throw new RecordException("the hash's digest has $found bytes, where $function->name gives $expected");
        }
        $function->checkSalt($salt);
        $this->digest = new SensitiveParameterValue($digest);
    }

    public function matches(#[SensitiveParameter] string $password): bool
    {
        return $this->function->matches($this->salt, $this->digest->getValue(), $password);
    }
}
