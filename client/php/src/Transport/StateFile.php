<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use SensitiveParameter;
use SensitiveParameterValue;

/**
 * What one PHP request has learned of the servers, kept for the next. Without it, each login would fetch the settings,
 * wait for the same dead server, and never know the app's other servers while the first is down.
 *
 * The file holds no secret. It says where the AppID is sent, and its directory may be shared, so it is authenticated.
 * If it cannot be read or written, logins go on without it.
 *
 * @internal
 */
final class StateFile
{
    private const MAX_BYTES = 1 << 17;

    private readonly string $path;
    private readonly SensitiveParameterValue $key;
    /** @var ?list<mixed> */
    private ?array $known = null;

    /** @param list<string> $configured The servers that the client was given. */
    public function __construct(
        private readonly string $directory,
        #[SensitiveParameter] string $key,
        array $configured,
    ) {
        // One user cannot replace another's file in a shared directory, so each has its own.
        $user = function_exists('posix_geteuid') ? posix_geteuid() : '';
        $digest = hash_hmac('sha512', "format 1 $user " . implode(' ', $configured), $key);
        $this->path = "$directory/blindhash-" . substr($digest, 0, 32);
        $this->key = new SensitiveParameterValue(substr($digest, 64));
    }

    /** @return ?list<mixed> */
    public function load(): ?array
    {
        $text = @is_file($this->path) ? (string) @file_get_contents($this->path, length: self::MAX_BYTES) : '';
        [$mac, $json] = explode("\n", $text, 2) + [1 => ''];
        return $this->known = hash_equals($this->mac($json), $mac) ? json_decode($json, true) : null;
    }

    /** @param list<mixed> $state */
    public function save(array $state): void
    {
        if ($state === $this->known) {
            return;
        }
        $this->known = $state;
        $json = json_encode($state, JSON_PRESERVE_ZERO_FRACTION | JSON_THROW_ON_ERROR);
        $text = $this->mac($json) . "\n$json";
        $draft = @tempnam($this->directory, 'blindhash-draft-');
        if ($draft !== false && !(@file_put_contents($draft, $text) && @rename($draft, $this->path))) {
            @unlink($draft);
        }
    }

    private function mac(string $json): string
    {
        return hash_hmac('sha256', $json, $this->key->getValue());
    }
}
