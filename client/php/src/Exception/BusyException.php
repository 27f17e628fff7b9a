<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The app is over its rate limit, or the service is overloaded. */
class BusyException extends BlindHashException
{
    /** @param int $retryAfter How many seconds the server asked the caller to wait. */
    public function __construct(public readonly string $reason, public readonly int $retryAfter)
    {
        parent::__construct("the blindhash service is busy: $reason; try again in $retryAfter s");
    }

    public function isTemporary(): bool
    {
        return true;
    }
}
