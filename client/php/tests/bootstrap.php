<?php

declare(strict_types=1);

require __DIR__ . '/../autoload.php';
require __DIR__ . '/Rig/WholeLife.php';

foreach (glob(__DIR__ . '/Rig/*.php') as $file) {
    require_once $file;
}
