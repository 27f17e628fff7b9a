<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The stored text does not even start as a record or a known hash does. */
final class UnknownSchemeException extends RecordException
{
    public function __construct()
    {
        parent::__construct('the stored value is not a blindhash record, nor a hash that names a known scheme');
    }
}
