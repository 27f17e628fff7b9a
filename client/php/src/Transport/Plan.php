<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\AccountLimitException;
use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\BusyException;
use BlindHash\Exception\RefusedException;
use BlindHash\Exception\UnavailableException;

/**
 * The attempts that one request may make.
 *
 * @internal
 */
final class Plan
{
    /** @var array<string, true> */
    private array $asked = [];
    private ?BlindHashException $error = null;
    private bool $hasTimedOut = false;

    /** @param non-empty-list<string> $queue */
    public function __construct(private array $queue, private int $attemptsLeft, public readonly int $timeoutMs)
    {
    }

    public function once(): void
    {
        $this->attemptsLeft = 1;
    }

    /** Whether any attempt has met silence. */
    public function hasTimedOut(): bool
    {
        return $this->hasTimedOut;
    }

    public function server(): string
    {
        return $this->queue[0];
    }

    /** Whether this request has asked the current server before. */
    public function isRepeat(): bool
    {
        return isset($this->asked[$this->server()]);
    }

    /** Moves on from the current server, or throws the error that ends the request. */
    public function fail(BlindHashException $error): void
    {
        // Each server counts for itself, so asking the next would multiply the limit.
        if ($error instanceof AccountLimitException) {
            throw $error;
        }
        $server = array_shift($this->queue);
        $this->asked[$server] = true;
        if ($error instanceof UnavailableException) {
            $this->queue[] = $server;
            $this->hasTimedOut = $this->hasTimedOut || $error->reason === "no answer in $this->timeoutMs ms";
        }
        if (self::weight($error) >= self::weight($this->error)) {
            $this->error = $error;
        }
        if (--$this->attemptsLeft === 0 || $this->queue === []) {
            throw $this->error;
        }
    }

    /** A server's own words say more than another server's silence. */
    private static function weight(?BlindHashException $error): int
    {
        return match (true) {
            $error instanceof BusyException => 2,
            $error instanceof RefusedException => 1,
            default => 0,
        };
    }
}
