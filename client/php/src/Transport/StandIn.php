<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use Closure;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * The service of the client for tests. Anyone can compute its answers.
 *
 * @internal
 */
final class StandIn implements Source
{
    public function salts(
        #[SensitiveParameter] string $hash1,
        ?int $version,
        ?string $account,
        #[SensitiveParameter] ?Closure $meanwhile = null,
    ): Salts {
        $salt2 = hash_hmac('sha512', $hash1, "blindhash stand-in $account", true);
        return new Salts(1, new SensitiveParameterValue($salt2));
    }

    public function settings(): ?Settings
    {
        return null;
    }

    public function knownSettings(): ?Settings
    {
        return null;
    }
}
