<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Transport\Salts;
use BlindHash\Transport\Source;
use Closure;
use SensitiveParameter;

/**
 * The protocol: from a password, through Hash1 and the service's Salt2, to Hash2.
 *
 * @internal
 */
final class Blinder
{
    public function __construct(public readonly string $appTag, public readonly Source $source)
    {
    }

    public function enrol(#[SensitiveParameter] string $password, Draft $draft, ?EscrowKey $escrowKey): Record
    {
        [$hash1, $unstretched, $salts] = $this->ask($password, $draft, null);
        $draft = $draft->with(escrow: $escrowKey?->seal($hash1 . $unstretched));
        return $this->finish($draft, $hash1, $salts);
    }

    /**
     * Gives null for a wrong password. For the right one, it gives a function that renews the record: it takes the
     * draft that is wanted, and gives null if the record has that format and `$target`'s latest version already.
     *
     * @return null|Closure(Draft): ?Record
     */
    public function check(#[SensitiveParameter] string $password, Record $record, self $target): ?Closure
    {
        [$hash1, $unstretched, $salts] = $this->ask($password, $record->draft, $record->version);
        if (!$record->hasHash2($salts->hash2($hash1))) {
            return null;
        }
        return function (Draft $draft) use ($record, $target, $hash1, $unstretched, $salts): ?Record {
            $latest = $target === $this && $draft->perAccount === $record->draft->perAccount
                ? $salts->newer
                : $target->source->salts($unstretched ?? $hash1, null, $draft->account());
            return $latest === null ? null : $target->finish($draft, $hash1, $latest);
        };
    }

    /** Stretches, asks and fails as a check does, with nothing to compare. */
    public function pretend(#[SensitiveParameter] string $password, Draft $draft, ?int $version): void
    {
        // With no version, the server would take it for an enrolment, and compute it twice.
        $this->ask($password, $draft, $version ?? ($this->source->knownSettings()?->version ?: null));
    }

    /** @return array{string, ?string, Salts} Hash1, what was sent if that was not Hash1, and the answer. */
    private function ask(#[SensitiveParameter] string $password, Draft $draft, ?int $version): array
    {
        $hash1 = null;
        $stretch = static function () use (&$hash1, $draft, $password): string {
            return $hash1 ??= $draft->prehash->hash1($draft->salt1, $password);
        };
        $unstretched = $draft->prehash->unstretched($draft->salt1, $password);
        if ($unstretched !== null) {
            // A request for a check that cannot be finished would use up one of the account's guesses.
            $draft->prehash->function->checkSupport($draft->salt1);
        }
        $salts = $this->source->salts($unstretched ?? $stretch(), $version, $draft->account(), $stretch);
        return [$hash1 ?? $stretch(), $unstretched, $salts];
    }

    private function finish(Draft $draft, #[SensitiveParameter] string $hash1, Salts $salts): Record
    {
        return new Record($draft, $this->appTag, $salts->version, $salts->hash2($hash1));
    }
}
