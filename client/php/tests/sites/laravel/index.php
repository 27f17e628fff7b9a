<?php

declare(strict_types=1);

use Illuminate\Http\Request;

$kernel = (require __DIR__ . '/bootstrap/app.php')->make(Illuminate\Contracts\Http\Kernel::class);
$response = $kernel->handle($request = Request::capture())->send();
$kernel->terminate($request, $response);
