<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;

/**
 * A client's options, checked.
 *
 * @internal
 */
final class Options
{
    public const VARIABLES = [
        'url' => 'BLINDHASH_URL',
        'app_id' => 'BLINDHASH_APP_ID',
        'token' => 'BLINDHASH_TOKEN',
        'ca_cert' => 'BLINDHASH_CA_CERT',
    ];

    private const TYPES = [
        'token' => 'string',
        'ca_cert' => 'string',
        'fallback_urls' => 'array',
        'timeout_ms' => 'int',
        'retries' => 'int',
        'per_account' => 'bool',
        'for_django' => 'bool',
        'stretch' => 'string',
        'concurrently' => 'bool',
        'escrow_key' => 'string',
        'state_directory' => 'string',
    ];

    /**
     * Drops each option that is null. A misspelt one would silently leave records without escrow.
     *
     * @param array<string, mixed> $options
     * @return array<string, mixed>
     */
    public static function check(#[SensitiveParameter] array $options): array
    {
        $given = [];
        foreach ($options as $name => $value) {
            $type = self::TYPES[$name] ?? throw self::unknown((string) $name);
            if ($value === null || ($value === '' && isset(self::VARIABLES[$name]))) {
                continue;
            }
            // Numbers from the environment come as text.
            $isNumber = $type === 'int' && is_string($value) && preg_match('/^\d{1,9}$/D', $value);
            $given[$name] = $isNumber ? (int) $value : $value;
            if (get_debug_type($given[$name]) !== $type) {
                throw new InvalidSettingException("the option $name must be of type $type");
            }
        }
        $urls = $given['fallback_urls'] ?? [];
        if (array_filter($urls, is_string(...)) !== $urls) {
            throw new InvalidSettingException('the option fallback_urls must be a list of strings');
        }
        return $given;
    }

    /** A variable from the process, from the web server, or from a framework's .env file. */
    public static function variable(string $name): ?string
    {
        foreach ([$_ENV[$name] ?? null, $_SERVER[$name] ?? null, getenv($name)] as $value) {
            if (is_string($value) && $value !== '') {
                return $value;
            }
        }
        return null;
    }

    private static function unknown(string $name): InvalidSettingException
    {
        $shown = strlen($name) <= 24 ? $name : 'of that name';
        return new InvalidSettingException(
            "there is no option $shown; the options are " . implode(', ', array_keys(self::TYPES)),
        );
    }
}
