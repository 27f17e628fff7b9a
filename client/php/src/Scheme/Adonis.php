<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash, Spelling};
use SensitiveParameter;

/** AdonisJS's bcrypt, as a PHC string. Its version is the code of the letter in `$2a$` or `$2b$`. */
final class Adonis implements Spelling
{
    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (!str_starts_with($text, '$bcrypt$')) {
            return null;
        }
        if (!preg_match('/^\$bcrypt\$v=9[78]\$r=(\d+)\$([^$]*)\$([^$]*)$/D', $text, $fields)) {
            throw RecordException::damaged();
        }
        $function = new Bcrypt('bcrypt', [Fields::number($fields[1])]);
        return new Hash($function, Fields::base64($fields[2]), Fields::base64($fields[3]));
    }
}
