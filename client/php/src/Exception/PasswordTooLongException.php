<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The password is over the limit. Tell the user so. */
final class PasswordTooLongException extends BlindHashException
{
    public function __construct(int $maxBytes)
    {
        parent::__construct("the password is longer than $maxBytes bytes");
    }
}
