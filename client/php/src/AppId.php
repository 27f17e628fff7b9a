<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * The secret that identifies and authenticates an app.
 *
 * @internal
 */
final class AppId
{
    /** That of the client for tests. Every byte is the letter `t`. */
    public const PUBLIC_HEX = '7474747474747474747474747474747474747474747474747474747474747474'
        . '7474747474747474747474747474747474747474747474747474747474747474';

    /** The start of the app's fingerprint, which each record carries. */
    public readonly string $tag;
    private readonly SensitiveParameterValue $bytes;

    public function __construct(#[SensitiveParameter] string $hex, string $name = 'AppID')
    {
        $hex = trim($hex);
        if (!preg_match('/^[0-9a-f]{128}$/iD', $hex)) {
            throw new InvalidSettingException(
                "the $name is not 128 hex digits; use the one that `blindhash app create` printed",
            );
        }
        $this->bytes = new SensitiveParameterValue(sodium_hex2bin($hex));
        $fingerprint = $this->derive('blindhash app fingerprint, record format 1: this is longer than any Hash1');
        $this->tag = substr($fingerprint, 0, 3);
    }

    public function exposeHex(): string
    {
        return sodium_bin2hex($this->bytes->getValue());
    }

    /** The Salt1 of an account that does not exist: always the same, on every host. */
    public function decoySalt(string $name): string
    {
        $key = $this->derive('blindhash salts for unknown accounts: this text is longer than any Hash1');
        return substr(hash_hmac('sha512', $name, $key, true), 0, 16);
    }

    /** The key that names and authenticates what one PHP request leaves for the next. */
    public function stateKey(): string
    {
        return $this->derive('blindhash state that PHP requests share: this text is longer than any Hash1');
    }

    /** Each label is longer than any Hash1 and begins with no zero, so it never gives a request's Indexer. */
    private function derive(string $label): string
    {
        return hash_hmac('sha512', $label, $this->bytes->getValue(), true);
    }
}
