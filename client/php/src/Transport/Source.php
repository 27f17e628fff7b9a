<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use Closure;
use SensitiveParameter;

/**
 * Where one app's Salt2 comes from.
 *
 * @internal
 */
interface Source
{
    /** @param ?Closure $meanwhile Work for the time that the answer takes. It may be called any number of times. */
    public function salts(
        #[SensitiveParameter] string $hash1,
        ?int $version,
        ?string $account,
        #[SensitiveParameter] ?Closure $meanwhile = null,
    ): Salts;

    /** The app's settings, fetched now if they never were. */
    public function settings(): ?Settings;

    /** The settings after one attempt to refresh them, if that is due. If it fails, what is known still serves. */
    public function knownSettings(): ?Settings;
}
