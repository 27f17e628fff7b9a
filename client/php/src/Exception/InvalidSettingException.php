<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** A setting is missing or not valid. */
final class InvalidSettingException extends BlindHashException
{
}
