<?php

declare(strict_types=1);

namespace App;

final class User extends \Illuminate\Foundation\Auth\User
{
    public $timestamps = false;
    protected $guarded = [];
}
