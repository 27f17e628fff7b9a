<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use SensitiveParameter;

/**
 * A way in which other software writes hashes.
 *
 * @internal
 */
interface Spelling
{
    /** Gives null for another scheme's text, and throws a RecordException at its own if that is not usable. */
    public static function read(#[SensitiveParameter] string $text): ?Hash;
}
