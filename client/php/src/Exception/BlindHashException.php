<?php

declare(strict_types=1);

namespace BlindHash\Exception;

use Exception;
use ReflectionProperty;
use RuntimeException;

/**
 * A call gave no answer. This never means that a password is wrong.
 *
 * It may name a server's host and port. It never holds a URL, an AppID, a token, a hash or a password.
 */
abstract class BlindHashException extends RuntimeException
{
    public function __construct(string $message)
    {
        parent::__construct($message);
        // Callers have the password among their arguments too, and few mark it as sensitive.
        $frames = array_map(
            static fn (array $frame): array => array_diff_key($frame, ['args' => 0]),
            $this->getTrace(),
        );
        (new ReflectionProperty(Exception::class, 'trace'))->setValue($this, $frames);
    }

    /** Whether the same call may succeed later with nothing changed. */
    public function isTemporary(): bool
    {
        return false;
    }
}
