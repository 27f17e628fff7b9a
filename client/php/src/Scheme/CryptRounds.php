<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use SensitiveParameter;

/** The loop that md5-crypt and sha-crypt end with. PHP's own crypt() takes only some salts, and no `$apr1$`. */
final class CryptRounds
{
    public static function run(
        string $hash,
        int $rounds,
        #[SensitiveParameter] string $state,
        string $salt,
        #[SensitiveParameter] string $password,
    ): string {
        for ($round = 0; $round < $rounds; $round++) {
            $middle = ($round % 3 ? $salt : '') . ($round % 7 ? $password : '');
            $state = hash($hash, $round % 2 ? $password . $middle . $state : $state . $middle . $password, true);
        }
        return $state;
    }
}
