<?php

declare(strict_types=1);

namespace BlindHash\OldHash;

use BlindHash\Exception\RecordException;

/**
 * The lengths that a function gives and takes.
 *
 * @internal
 */
final class Shape
{
    public function __construct(
        public readonly int $digestBytes,
        public readonly int $minSaltBytes = 0,
        public readonly int $maxSaltBytes = 1024,
    ) {
        if ($digestBytes < 4 || $digestBytes > 1024) {
            throw new RecordException('a digest must be 4 to 1024 bytes');
        }
    }
}
