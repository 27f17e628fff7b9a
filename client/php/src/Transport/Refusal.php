<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\AccountLimitException;
use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\BusyException;
use BlindHash\Exception\RefusedException;
use BlindHash\Exception\UnavailableException;

/**
 * What a status other than 200 means.
 *
 * @internal
 */
final class Refusal
{
    /** The longest period that an account's limit can have. */
    private const MAX_RETRY_AFTER_SECONDS = 30 * 24 * 3600;

    public static function read(string $server, int $status, string $head, string $body): BlindHashException
    {
        $reason = self::plainWords($body) ?? "HTTP status $status";
        $wait = preg_match('/^retry-after:[ \t]*(\d{1,18})[ \t]*\r?$/im', $head, $header) ? (int) $header[1] : null;
        if ($status === 429 || ($status === 503 && $wait !== null)) {
            $seconds = min($wait ?? 1, self::MAX_RETRY_AFTER_SECONDS);
            return $reason === 'Account Limit Exceeded'
                ? new AccountLimitException($reason, $seconds)
                : new BusyException($reason, $seconds);
        }
        if (($status === 408 || $status >= 500) && !preg_match('/AppID|Client IP|[Vv]ersion/', $reason)) {
            return new UnavailableException($server, $reason);
        }
        return new RefusedException($server, $reason);
    }

    /** A proxy's error page may repeat the path, so only one short line of short words is passed on. */
    private static function plainWords(string $body): ?string
    {
        $text = trim($body);
        return preg_match("/^[A-Za-z0-9.,:;' -]{1,120}$/D", $text) && !preg_match('/\S{16}/', $text) ? $text : null;
    }
}
