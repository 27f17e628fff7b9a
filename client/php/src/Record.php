<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\RecordException;
use BlindHash\OldHash\Fields;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * The stored form of a password: `[bh]$bhFORMAT$APP$VERSION[$PREHASH][$esc=ESCROW]$SALT1_AND_HASH2`.
 *
 * @internal
 */
final class Record
{
    private const MAX_BYTES = 8192;

    private readonly SensitiveParameterValue $hash2;

    public function __construct(
        public readonly Draft $draft,
        public readonly string $appTag,
        public readonly int $version,
        #[SensitiveParameter] string $hash2,
    ) {
        $this->hash2 = new SensitiveParameterValue($hash2);
    }

    /** Gives null for text that does not start as a record does. */
    public static function parse(#[SensitiveParameter] string $text): ?self
    {
        $text = Fields::trim($text);
        if (!preg_match('/^(bh)?\$bh([1-9]\d*)(?:\$|$)/D', $text, $start)) {
            return null;
        }
        if ((int) $start[2] > 2) {
            throw RecordException::newer();
        }
        if (strlen($text) > self::MAX_BYTES) {
            throw new RecordException('the record is longer than ' . self::MAX_BYTES . ' bytes');
        }
        $shape = '/^([^$]{4})\$([1-9]\d*)(?:\$(?!esc=)([^$]+))?(?:\$esc=([^$]{66,}))?\$([^$]{107})$/D';
        if (!preg_match($shape, substr($text, strlen($start[0])), $fields)) {
            throw RecordException::damaged();
        }
        [, $app, $version, $prehash, $escrow, $last] = $fields;
        $last = Fields::strictBase64($last);
        $draft = new Draft(
            perAccount: $start[2] === '2',
            forDjango: $start[1] === 'bh',
            prehash: $prehash === '' ? Prehash::none() : Prehash::fromField($prehash),
            salt1: substr($last, 0, 16),
            escrow: $escrow === '' ? null : Fields::strictBase64($escrow),
        );
        return new self($draft, Fields::strictBase64($app), Fields::number($version), substr($last, 16));
    }

    public function hasHash2(#[SensitiveParameter] string $hash2): bool
    {
        return hash_equals($this->hash2->getValue(), $hash2);
    }

    public function text(): string
    {
        $draft = $this->draft;
        $fields = [
            $draft->forDjango ? 'bh' : '',
            $draft->perAccount ? 'bh2' : 'bh1',
            Fields::toBase64($this->appTag),
            $this->version,
            $draft->prehash->field(),
            $draft->escrow === null ? null : 'esc=' . Fields::toBase64($draft->escrow),
            Fields::toBase64($draft->salt1 . $this->hash2->getValue()),
        ];
        return implode('$', array_filter($fields, static fn (string|int|null $field): bool => $field !== null));
    }
}
