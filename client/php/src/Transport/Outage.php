<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\UnavailableException;

/**
 * Failing at once while the service is down, so that logins do not hold up a site's workers. It takes the time as an
 * argument, and does no I/O.
 *
 * @internal
 */
final class Outage
{
    /** A failure that takes less costs the caller little, and tells it the truth. */
    private const SLOW_SECONDS = 1;
    /** A server that answers may be failing one account alone, which must not stop the others. */
    private const SLOW_FAILURES = 3;
    private const MAX_PAUSE_SECONDS = 5;

    /** @param ?array{string, string, float} $declared The error's server and reason, and when a trial may begin. */
    public function __construct(private ?array $declared = null, private int $slowFailures = 0)
    {
    }

    public function isDeclared(): bool
    {
        return $this->declared !== null;
    }

    /** Throws, or else says whether the call is the trial, which makes one attempt while the others fail. */
    public function admit(int $timeoutMs, float $now): bool
    {
        if ($this->declared === null) {
            return false;
        }
        [$server, $reason, $trialAt] = $this->declared;
        // A time further off than any that is ever set means that the clock went back.
        if ($now < $trialAt && $trialAt - $now <= max($timeoutMs / 1000, self::MAX_PAUSE_SECONDS)) {
            throw new UnavailableException($server, $reason);
        }
        $this->declared[2] = $now + $timeoutMs / 1000;
        return true;
    }

    /** Takes in a call for which every server was unavailable. */
    public function noteFailure(UnavailableException $error, bool $timedOut, float $began, float $now): void
    {
        $took = $now - $began;
        $this->slowFailures = $timedOut || $took >= self::SLOW_SECONDS ? $this->slowFailures + 1 : 0;
        $this->declared = $timedOut || $this->slowFailures >= self::SLOW_FAILURES
            ? [$error->server, $error->reason, $now + min(2 * $took, self::MAX_PAUSE_SECONDS)]
            : null;
    }

    /** @return array{?array{string, string, float}, int} The constructor's arguments. */
    public function export(): array
    {
        return [$this->declared, $this->slowFailures];
    }
}
