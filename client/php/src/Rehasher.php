<?php

declare(strict_types=1);

namespace BlindHash;

use RuntimeException;
use SensitiveParameter;
use SensitiveParameterValue;
use ValueError;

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
    /** @var list<string> The SHA-256 of the value that the last check matched, and of its replacement. */
    private array $decided = [];
    /** That replacement and a digest of its password, until it is taken. */
    private ?SensitiveParameterValue $pending = null;
    private bool $isPromised = false;

    public function __construct(private readonly Client $client, private readonly OwnHasher $own)
    {
        $client->preferEvenFailures();
    }

    public function verify(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        #[SensitiveParameter] ?string $oldInput = null,
    ): bool {
        [$this->decided, $this->pending, $this->isPromised] = [[], null, false];
        $isMatch = $this->client->isLeaving
            ? $this->client->verify($password, $stored, $oldInput)
            : $this->client->verifyAndUpdate($password, $stored, $replacement, $oldInput);
        if (!$isMatch) {
            return false;
        }
        if ($this->client->isLeaving) {
            $replacement = $this->ownReplacement($password, $stored);
        }
        $this->decided = [hash('sha256', $stored), hash('sha256', $replacement ?? $stored)];
        if ($replacement !== null) {
            $this->pending = new SensitiveParameterValue([$replacement, hash_hmac('sha256', $password, $replacement)]);
        }
        return true;
    }

    public function needsRehash(#[SensitiveParameter] string $stored): bool
    {
        $this->isPromised = $this->hasReplacement($stored);
        return match (true) {
            in_array(hash('sha256', $stored), $this->decided, true) => $this->isPromised,
            $this->client->isLeaving => !preg_match($this->own->pattern, $stored),
            default => $this->client->shouldReenrol($stored),
        };
    }

    public function hash(#[SensitiveParameter] string $password): string
    {
        if ($this->isPromised) {
            [$replacement, $digest] = $this->pending->getValue();
            if (hash_equals($digest, hash_hmac('sha256', $password, $replacement))) {
                return $this->take();
            }
        }
        $this->isPromised = false;
        return $this->client->isLeaving ? ($this->own->hash)($password) : $this->client->enrol($password);
    }

    /** The replacement for `$stored`, if the last check matched it and made one. It is given once. */
    public function takeReplacement(#[SensitiveParameter] string $stored): ?string
    {
        return $this->hasReplacement($stored) ? $this->take() : null;
    }

    private function ownReplacement(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
    ): ?string {
        try {
            return preg_match($this->own->pattern, $stored) ? null : ($this->own->hash)($password);
        } catch (ValueError | RuntimeException) {
            // PHP's bcrypt refuses a NUL. The login is decided all the same.
            return null;
        }
    }

    private function hasReplacement(#[SensitiveParameter] string $stored): bool
    {
        return $this->pending !== null && $this->decided[0] === hash('sha256', $stored);
    }

    private function take(): string
    {
        [$replacement] = $this->pending->getValue();
        [$this->pending, $this->isPromised] = [null, false];
        return $replacement;
    }
}
