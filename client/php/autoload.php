<?php

// Loads the package where there is no Composer.

declare(strict_types=1);

spl_autoload_register(static function (string $class): void {
    if (str_starts_with($class, 'BlindHash\\')) {
        $file = __DIR__ . '/src' . strtr(substr($class, strlen('BlindHash')), '\\', '/') . '.php';
        if (is_file($file)) {
            require $file;
        }
    }
});
