<?php

declare(strict_types=1);

namespace BlindHash\Laravel;

use BlindHash\Client;
use BlindHash\Exception\RecordException;
use BlindHash\OwnHasher;
use BlindHash\Record;
use BlindHash\Rehasher;
use Closure;
use Illuminate\Contracts\Hashing\Hasher as HasherContract;
use SensitiveParameter;

/** Laravel's `blindhash` hashing driver. */
final class Hasher implements HasherContract
{
    /** Laravel's own default. */
    private const MAX_GIVEN_BCRYPT_COST = 12;

    private readonly Rehasher $rehasher;
    private int $lastCheckNanoseconds = 0;

    /** @param ?HasherContract $own What a site that is leaving goes back to. */
    public function __construct(private readonly Client $client, private readonly ?HasherContract $own = null)
    {
        $hash = static fn (#[SensitiveParameter] string $password): string
            => $own?->make($password) ?? password_hash($password, PASSWORD_BCRYPT);
        $this->rehasher = new Rehasher($client, new OwnHasher($hash, '/^\$2y\$/'));
    }

    /**
     * The `hashed` cast hashes a value again unless this gives it an `algo`.
     *
     * @return array{algo: ?string, algoName: string, options: array<string, mixed>}
     */
    public function info(#[SensitiveParameter] mixed $hashedValue): array
    {
        try {
            $record = Record::parse((string) $hashedValue);
        } catch (RecordException) {
            // It is a password that starts as a record does.
            $record = null;
        }
        return $record === null
            ? password_get_info((string) $hashedValue)
            : ['algo' => 'blindhash', 'algoName' => 'blindhash', 'options' => ['version' => $record->version]];
    }

    /** Whether the `hashed` cast may store a hash as it is. A user may have typed it, to make each check slow. */
    public function verifyConfiguration(#[SensitiveParameter] mixed $value): bool
    {
        $info = $this->info($value);
        if ($info['algo'] !== 'blindhash') {
            return $info['algoName'] === 'bcrypt' && (
                $info['options']['cost'] <= self::MAX_GIVEN_BCRYPT_COST || $this->own?->needsRehash($value) === false
            );
        }
        return $this->client->owns((string) $value);
    }

    /** @param array<string, mixed> $options */
    public function make(#[SensitiveParameter] mixed $value, array $options = []): string
    {
        return $this->rehasher->hash((string) $value);
    }

    /** @param array<string, mixed> $options */
    public function check(
        #[SensitiveParameter] mixed $value,
        #[SensitiveParameter] mixed $hashedValue,
        array $options = [],
    ): bool {
        $stored = (string) $hashedValue;
        return $stored !== '' && $this->timed(fn (): bool => $this->rehasher->verify((string) $value, $stored));
    }

    /** @param array<string, mixed> $options */
    public function needsRehash(#[SensitiveParameter] mixed $hashedValue, array $options = []): bool
    {
        return (string) $hashedValue === '' || $this->rehasher->needsRehash((string) $hashedValue);
    }

    /** The record to store in place of `$hashedValue`, if check() has just matched it and one is due. */
    public function takeReplacement(#[SensitiveParameter] string $hashedValue): ?string
    {
        return $this->rehasher->takeReplacement($hashedValue);
    }

    /** @internal */
    public function checkUnknown(string $name, #[SensitiveParameter] string $password): void
    {
        $this->timed(fn (): bool => $this->client->verifyUnknown($name, $password));
    }

    /** @internal */
    public function lastCheckNanoseconds(): int
    {
        return $this->lastCheckNanoseconds;
    }

    private function timed(#[SensitiveParameter] Closure $check): bool
    {
        $start = hrtime(true);
        $isMatch = $check();
        $this->lastCheckNanoseconds = hrtime(true) - $start;
        return $isMatch;
    }
}
