<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\Fields;
use SensitiveParameter;

/** A hash's text that was stored as bytes, and is spelled as a database or a language prints those. */
final class Bytes
{
    /** The text in the bytes that `$text` spells, less the zeros with which `BINARY(n)` pads it. */
    public static function innerText(#[SensitiveParameter] string $text): ?string
    {
        // Hex may be marked as PostgreSQL, MySQL or SQLite do.
        $bytes = preg_match("/^b'(.*)'$/sD", $text, $python)
            ? $python[1]
            : Fields::tryHex(preg_replace("/^(?|\\\\{1,2}x(.*)|0x(.*)|X'(.*)')$/sD", '$1', $text));
        $bytes ??= Fields::tryBase64(strtr($text, '-_', '+/'));
        return $bytes !== null && preg_match('//u', $bytes) ? Fields::trim(rtrim($bytes, "\0")) : null;
    }
}
