<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** No server gave a usable answer in time. */
final class UnavailableException extends BlindHashException
{
    public function __construct(public readonly string $server, public readonly string $reason)
    {
        parent::__construct("the blindhash service is unavailable: $server: $reason");
    }

    public function isTemporary(): bool
    {
        return true;
    }
}
