<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Transport\StateFile;
use Closure;
use SensitiveParameter;

/**
 * Makes each failed login take as long as the slowest kind of stored value that has lately been checked.
 *
 * @internal
 */
final class Timing
{
    private const MAX_WAIT_MICROSECONDS = 2_000_000;
    /** A kind that has not been seen for this long is taken to be gone. */
    private const MEMORY_SECONDS = 7 * 24 * 3600;
    private const MAX_KINDS = 64;
    private const SAMPLES = 7;

    /** @var array<string, array{int, list<int>}> When each kind was seen, and its times, the newest first. */
    private array $kinds = [];

    public function __construct(private readonly ?StateFile $state)
    {
    }

    /** Runs a check, and waits if it gives false or null. The usual record's kind is the empty text. */
    public function evenly(string $kind, #[SensitiveParameter] Closure $check): mixed
    {
        $began = hrtime(true);
        $answer = $check();
        if ($answer && $kind === '') {
            return $answer;
        }
        $this->note($kind, intdiv(hrtime(true) - $began, 1000));
        if (!$answer) {
            $slowest = min(max(array_map(self::median(...), $this->kinds)), self::MAX_WAIT_MICROSECONDS);
            usleep(max(0, $slowest - intdiv(hrtime(true) - $began, 1000)));
        }
        return $answer;
    }

    private function note(string $kind, int $microseconds): void
    {
        $kinds = $this->state?->load()[0] ?? $this->kinds;
        $kinds[$kind] = [time(), array_slice([$microseconds, ...$kinds[$kind][1] ?? []], 0, self::SAMPLES)];
        $kinds = array_filter($kinds, static fn (array $seen): bool => abs(time() - $seen[0]) < self::MEMORY_SECONDS);
        uasort($kinds, static fn (array $a, array $b): int => self::median($b) <=> self::median($a));
        $this->kinds = array_slice($kinds, 0, self::MAX_KINDS, true);
        // A flood of wrong passwords must not write over what other requests have learned.
        if ($kind !== '') {
            $this->state?->save([$this->kinds]);
        }
    }

    /** @param array{int, list<int>} $seen */
    private static function median(array $seen): int
    {
        sort($seen[1]);
        return $seen[1][intdiv(count($seen[1]) - 1, 2)];
    }
}
