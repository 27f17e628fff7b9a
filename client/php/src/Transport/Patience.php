<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\InvalidSettingException;

/**
 * How long an attempt may take, and how many may follow a failed one. Null leaves it to someone else.
 *
 * @internal
 */
final class Patience
{
    public const MAX_TIMEOUT_MS = 60_000;
    public const MAX_RETRIES = 10;

    public function __construct(public readonly ?int $timeoutMs = null, public readonly ?int $retries = null)
    {
        if ($timeoutMs !== null && ($timeoutMs < 1 || $timeoutMs > self::MAX_TIMEOUT_MS)) {
            throw new InvalidSettingException('the timeout must be from 1 ms to 60 s');
        }
        if ($retries !== null && ($retries < 0 || $retries > self::MAX_RETRIES)) {
            throw new InvalidSettingException('there can be from 0 to 10 retries');
        }
    }
}
