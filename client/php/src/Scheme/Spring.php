<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash};
use SensitiveParameter;

/** What follows `{ID}` in Spring Security, unless it speaks for itself. */
final class Spring
{
    /** @param string $id In lower case. It may end with `@` and a release. */
    public static function read(string $id, #[SensitiveParameter] string $text): ?Hash
    {
        $id = explode('@', $id)[0];
        if ($id === 'scrypt' && preg_match('/^\$([0-9a-f]{1,8})\$([^$]*)\$([^$]*)$/iD', $text, $fields)) {
            // The costs are one number: the logarithm of N, then a byte each for r and p.
            [$costs, $digest] = [hexdec($fields[1]), Fields::base64($fields[3])];
            $function = new Scrypt('scrypt', [$costs >> 16, $costs >> 8 & 0xff, $costs & 0xff, strlen($digest)]);
            return new Hash($function, Fields::base64($fields[2]), $digest);
        }
        if ($id !== 'sha-1' && $id !== 'sha-256' && ($id !== 'md5' || !str_starts_with($text, '{'))) {
            return null;
        }
        // The braces are part of the salt.
        preg_match('/^(\{[^}]*\})?(.*)$/sD', $text, $fields);
        $function = new Digest(str_replace('-', '', $id) . '-salt-last');
        return new Hash($function, $fields[1], Fields::tryHex($fields[2]) ?? Fields::base64($fields[2]));
    }
}
