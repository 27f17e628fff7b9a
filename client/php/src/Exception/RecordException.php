<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The stored text is neither a whole record nor a whole hash, or it asks for more work than the limits allow. */
class RecordException extends BlindHashException
{
    public static function damaged(): self
    {
        return new self('the stored value is damaged or cut short; check that its column is wide enough');
    }

    public static function newer(): self
    {
        return new self('the record comes from a newer release of blindhash; upgrade this one');
    }
}
