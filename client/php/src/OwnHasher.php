<?php

declare(strict_types=1);

namespace BlindHash;

use Closure;

/**
 * What a framework writes and reads by itself, to which a site that is leaving goes back.
 *
 * @internal
 */
final class OwnHasher
{
    /**
     * @param Closure(string): string $hash
     * @param string $pattern It matches the hashes that the framework reads.
     */
    public function __construct(public readonly Closure $hash, public readonly string $pattern)
    {
    }
}
