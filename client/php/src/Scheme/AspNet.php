<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\OldHash\{Fields, Hash, Spelling};
use SensitiveParameter;

/** ASP.NET Identity: PBKDF2 in base64, after a byte that gives the format. */
final class AspNet implements Spelling
{
    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        $bytes = Fields::tryBase64($text) ?? '';
        if (strlen($bytes) === 49 && $bytes[0] === "\0") {
            return new Hash(new Pbkdf2('pbkdf2-sha1', [1000, 32]), substr($bytes, 1, 16), substr($bytes, 17));
        }
        // Identity 3: the hash, the iterations and the salt's length, each in 32 bits, big endian.
        if (!preg_match('/^\x01\0\0\0[\0-\x02].{4}\0\0\0./s', $bytes)) {
            return null;
        }
        [1 => $hash, 2 => $iterations, 3 => $saltBytes] = unpack('N3', $bytes, 1);
        $function = new Pbkdf2(['pbkdf2-sha1', 'pbkdf2-sha256', 'pbkdf2-sha512'][$hash], [$iterations, 32]);
        return new Hash($function, substr($bytes, 13, $saltBytes), substr($bytes, 13 + $saltBytes));
    }
}
