<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The stored value or the setting is sound, and needs a function that PHP cannot compute. */
final class UnsupportedException extends BlindHashException
{
    /** @param string $when What about this use of the function is beyond PHP, if others are not. */
    public function __construct(public readonly string $function, string $when = '')
    {
        parent::__construct(rtrim("PHP cannot compute $function $when"));
    }
}
