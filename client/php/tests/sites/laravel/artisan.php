<?php

declare(strict_types=1);

use Symfony\Component\Console\Input\ArgvInput;
use Symfony\Component\Console\Output\ConsoleOutput;

$kernel = (require __DIR__ . '/bootstrap/app.php')->make(Illuminate\Contracts\Console\Kernel::class);
exit($kernel->handle(new ArgvInput(), new ConsoleOutput()));
