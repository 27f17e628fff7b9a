<?php

declare(strict_types=1);

namespace BlindHash\Exception;

/** The record belongs to another app, so no password can match it here. */
final class OtherAppException extends BlindHashException
{
    public function __construct()
    {
        parent::__construct(
            'the record was made under another AppID; give that as BLINDHASH_PREVIOUS_APP_ID, or reblind the record',
        );
    }
}
