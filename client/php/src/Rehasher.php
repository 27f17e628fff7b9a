<?php

declare(strict_types=1);

namespace BlindHash;

use SensitiveParameter;
use SensitiveParameterValue;

/**
 * The client, for a framework that checks a password, asks whether to rehash, and then hashes the password anew.
 *
 * Left to itself, that last step would fail a good login in an outage, and could drop a record's escrow. So the check
 * makes the replacement, and the other two steps hand it over.
 *
 * @internal
 */
final class Rehasher
{
    /** What the last check matched: the stored value, its replacement or null, and then the password. */
    private ?SensitiveParameterValue $match = null;
    private bool $isPromised = false;

    public function __construct(private readonly Client $client)
    {
    }

    public function verify(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        #[SensitiveParameter] ?string $oldInput = null,
    ): bool {
        [$this->match, $this->isPromised] = [null, false];
        if (!$this->client->verifyAndUpdate($password, $stored, $replacement, $oldInput)) {
            return false;
        }
        $this->match = new SensitiveParameterValue([$stored, $replacement, $replacement === null ? null : $password]);
        return true;
    }

    public function needsRehash(#[SensitiveParameter] string $stored): bool
    {
        [$matched, $replacement] = $this->match?->getValue() ?? [null, null];
        $this->isPromised = $matched === $stored && $replacement !== null;
        return $matched === $stored ? $this->isPromised : $this->client->shouldReenrol($stored);
    }

    public function hash(#[SensitiveParameter] string $password): string
    {
        [$matched, , $checked] = $this->match?->getValue() ?? [null, null, null];
        $isRehash = $this->isPromised && hash_equals($checked, $password);
        $this->isPromised = false;
        return $isRehash ? $this->takeReplacement($matched) : $this->client->enrol($password);
    }

    /** The replacement for `$stored`, if the last check matched it and made one. It is given once. */
    public function takeReplacement(#[SensitiveParameter] string $stored): ?string
    {
        [$matched, $replacement] = $this->match?->getValue() ?? [null, null];
        if ($matched !== $stored) {
            return null;
        }
        [$this->match, $this->isPromised] = [new SensitiveParameterValue([$stored, null, null]), false];
        return $replacement;
    }
}
