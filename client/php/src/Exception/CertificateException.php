<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The server's certificate did not pass its checks. */
final class CertificateException extends BlindHashException
{
    public function __construct(public readonly string $server, public readonly string $reason)
    {
        parent::__construct("cannot trust $server: $reason; check the host name and the CA certificate");
    }
}
