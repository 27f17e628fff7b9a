<?php

declare(strict_types=1);

$kernel = (require __DIR__ . '/bootstrap/app.php')->make(Illuminate\Contracts\Console\Kernel::class);
exit($kernel->handle(new Symfony\Component\Console\Input\ArgvInput()));
