<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;

/**
 * A server's host and port, and nothing else, so that it is safe to show in an error.
 *
 * @internal
 */
final class Address
{
    /** Reduces `[https://]host[:port][/]` to `host[:port]`. The URL may hold an AppID by mistake. */
    public static function parse(#[SensitiveParameter] string $url): string
    {
        if (stripos(trim($url), 'http://') === 0) {
            throw new InvalidSettingException("the server's URL must start with https, not http");
        }
        return self::tryParse($url) ?? throw new InvalidSettingException(
            "the server's URL must be a host and an optional port, with no path and no AppID",
        );
    }

    public static function tryParse(#[SensitiveParameter] string $url): ?string
    {
        $shape = '~^(?:https://)?(\[[0-9a-f:.]+]|[a-z0-9_.-]{1,253})(?::(\d{1,5}))?/*$~D';
        if (!preg_match($shape, strtolower(trim($url)), $parts)) {
            return null;
        }
        [$host, $port] = [$parts[1], (int) ($parts[2] ?? 443)];
        // curl would read a name such as 127.1 as an address.
        $isAddress = $host[0] === '[' || preg_match('/(^|\.)\d+\.?$/', $host);
        $isHost = $isAddress
            ? strlen((string) inet_pton(trim($host, '[]'))) === ($host[0] === '[' ? 16 : 4)
            : preg_match('/^((?!-)[\w-]{1,63}(?<!-)(\.|$))+$/D', $host);
        if (!$isHost || $port < 1 || $port > 65535) {
            return null;
        }
        return $port === 443 ? $host : "$host:$port";
    }
}
