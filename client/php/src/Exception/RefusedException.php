<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The server does not accept the AppID, the token, the caller's address or the record. */
final class RefusedException extends BlindHashException
{
    public function __construct(public readonly string $server, public readonly string $reason)
    {
        parent::__construct("$server refused the request: $reason; check the AppID and the app's settings");
    }
}
