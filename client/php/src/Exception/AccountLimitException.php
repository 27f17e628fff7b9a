<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** Too many different passwords have been tried on this one account. */
final class AccountLimitException extends BusyException
{
}
