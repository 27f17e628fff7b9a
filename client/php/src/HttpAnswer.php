<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\AccountLimitException;
use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\BusyException;
use BlindHash\Exception\PasswordTooLongException;

/**
 * What a site tells its visitor when a password could not be checked or stored.
 *
 * @internal
 */
final class HttpAnswer
{
    /** @param array<string, string> $headers */
    private function __construct(
        public readonly int $status,
        public readonly string $message,
        public readonly array $headers = [],
    ) {
    }

    public static function to(BlindHashException $error): self
    {
        $headers = $error instanceof BusyException ? ['Retry-After' => (string) $error->retryAfter] : [];
        return match (true) {
            $error instanceof PasswordTooLongException => new self(422, 'The password is too long.'),
            $error instanceof AccountLimitException
                => new self(429, 'Too many attempts. Please try again later.', $headers),
            $error->isTemporary()
                => new self(503, 'Passwords cannot be checked just now. Please try again later.', $headers),
            default => new self(500, "Passwords cannot be checked. The site's log has the reason."),
        };
    }
}
