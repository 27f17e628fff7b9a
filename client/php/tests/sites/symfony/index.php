<?php

declare(strict_types=1);

use Symfony\Component\HttpFoundation\Request;

require 'Symfony/Bundle/FrameworkBundle/autoload.php';
require 'Symfony/Bundle/SecurityBundle/autoload.php';
require 'Symfony/Component/Yaml/autoload.php';
foreach (['vendor/autoload', 'Kernel', 'User', 'Users'] as $file) {
    require __DIR__ . "/$file.php";
}

$kernel = new App\Kernel($_ENV['APP_ENV'] ?? 'prod', false);
$response = $kernel->handle($request = Request::createFromGlobals())->send();
$kernel->terminate($request, $response);
