<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\{Fields, Hash, HashFunction, Shape, Spelling};
use SensitiveParameter;

/**
 * phpass's portable hash: `$P$` from WordPress before 6.8, and `$H$` from phpBB. Drupal 7 to 10.0 uses SHA-512 in it
 * (`$S$`), and puts `U` before a hash that it made of an older MD5. phpBB puts `$CP$` there.
 *
 * Its one number is the base-2 logarithm of the rounds.
 */
final class Phpass extends HashFunction implements Spelling
{
    public const NAMES = ['phpass', 'phpass-md5', 'drupal', 'drupal-md5'];
    protected const NUMBERS = 1;

    public static function read(#[SensitiveParameter] string $text): ?Hash
    {
        if (!preg_match('/^(U|\$CP\$|)\$([PHS])\$(.?)(.{0,8})(.*)$/sD', $text, $fields)) {
            return null;
        }
        [, $update, $mark, $logRounds, $salt, $digits] = $fields;
        // Drupal cuts the text short, two bits into the digest's 33rd byte.
        $isCut = $mark === 'S' && strlen($digits) === 43;
        $digest = $isCut ? substr(Fields::crypt64("$digits."), 0, 32) : Fields::crypt64($digits);
        $name = ($mark === 'S' ? 'drupal' : 'phpass') . ($update !== '' ? '-md5' : '');
        return new Hash(new self($name, [Fields::crypt64Number($logRounds)]), $salt, $digest);
    }

    protected function check(): Shape
    {
        return $this->numbers[0] >= 7 && $this->numbers[0] <= 24
            ? new Shape(str_starts_with($this->name, 'drupal') ? 32 : 16, 8, 8)
            : throw new RecordException('phpass must have from 2^7 to 2^24 rounds');
    }

    protected function compute(string $salt, #[SensitiveParameter] string $password): string
    {
        $hash = str_starts_with($this->name, 'drupal') ? 'sha512' : 'md5';
        $password = str_ends_with($this->name, '-md5') ? md5($password) : $password;
        for ([$state, $round] = [$salt, 0]; $round <= 1 << $this->numbers[0]; $round++) {
            $state = hash($hash, $state . $password, true);
        }
        return substr($state, 0, $this->shape->digestBytes);
    }
}
