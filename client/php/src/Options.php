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
        'escrow_key' => 'BLINDHASH_ESCROW_KEY',
        'previous_app_id' => 'BLINDHASH_PREVIOUS_APP_ID',
        'previous_token' => 'BLINDHASH_PREVIOUS_TOKEN',
        'leaving' => 'BLINDHASH_LEAVING',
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
        'previous_app_id' => 'string',
        'previous_token' => 'string',
        'leaving' => 'bool',
        'for_tests' => 'bool',
        'even_failures' => 'bool',
        'proxy' => 'string',
        'max_connections' => 'int',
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
            if ($value === null || ($value === '' && $name !== 'escrow_key' && isset(self::VARIABLES[$name]))) {
                continue;
            }
            // Numbers from the environment come as text.
            $isNumber = $type === 'int' && is_string($value) && preg_match('/^\d{1,9}$/D', $value);
            $given[$name] = $isNumber ? (int) $value : ($name === 'leaving' ? self::isLeaving($value) : $value);
            if (get_debug_type($given[$name]) !== $type) {
                throw new InvalidSettingException("the option $name must be of type $type");
            }
        }
        $urls = $given['fallback_urls'] ?? [];
        if (array_filter($urls, is_string(...)) !== $urls) {
            throw new InvalidSettingException('the option fallback_urls must be a list of strings');
        }
        if (($given['max_connections'] ?? 1) < 1 || ($given['max_connections'] ?? 1) > 4096) {
            throw new InvalidSettingException('there can be from 1 to 4096 connections');
        }
        return $given;
    }

    /**
     * Fills in what the options leave out from the variables.
     *
     * @param array<string, mixed> $options
     * @return array<string, mixed>
     */
    public static function withVariables(#[SensitiveParameter] array $options): array
    {
        foreach (self::VARIABLES as $name => $variable) {
            $isGiven = ($options[$name] ?? null) || [$name, $options[$name] ?? null] === ['leaving', false];
            $value = $isGiven ? $options[$name] : self::variable($variable);
            // An escrow key that has come out empty is a mistake, which must not pass for having none.
            $empty = $name === 'escrow_key' && ($options[$name] ?? null) === '' ? '' : null;
            $options[$name] = (is_string($value) ? self::clean($variable, $value) : $value) ?? $empty;
        }
        return ['leaving' => self::isLeaving($options['leaving'])] + $options;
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

    /** A file of variables may have CRLF, and some programs that read one keep its quotes. */
    private static function clean(string $name, #[SensitiveParameter] string $value): ?string
    {
        $value = trim(preg_replace('/^\xEF\xBB\xBF/', '', $value));
        return match (true) {
            in_array($value, ['', '""', "''"], true) => null,
            (bool) preg_match('/^("|\'|“|‘)/', $value)
                => throw new InvalidSettingException("$name has quotes around its value; take them away"),
            default => $value,
        };
    }

    private static function isLeaving(mixed $value): bool
    {
        return match (is_scalar($value ?? '') ? strtolower((string) $value) : null) {
            '1', 'true', 'yes', 'on' => true,
            '', '0', 'false', 'no', 'off' => false,
            default => throw new InvalidSettingException('BLINDHASH_LEAVING must be 1 or 0'),
        };
    }

    private static function unknown(string $name): InvalidSettingException
    {
        $shown = strlen($name) <= 24 ? $name : 'of that name';
        return new InvalidSettingException(
            "there is no option $shown; the options are " . implode(', ', array_keys(self::TYPES)),
        );
    }
}
