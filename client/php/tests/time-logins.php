<?php

// Prints the median time of a login, one at a time, to the service in the environment.

declare(strict_types=1);

use BlindHash\Client;

require __DIR__ . '/../autoload.php';

$kept = Client::fromEnv();
$stored = $kept->enrol('correct horse');
foreach (['one client' => 5000, 'a new client each time' => 200] as $label => $count) {
    $times = [];
    while (count($times) < $count) {
        $start = hrtime(true);
        $client = $label === 'one client' ? $kept : Client::fromEnv();
        $client->verify('correct horse', $stored) || throw new LogicException('the password was refused');
        $times[] = hrtime(true) - $start;
    }
    sort($times);
    printf("PHP, %s: %.0f µs\n", $label, $times[intdiv($count, 2)] / 1000);
}
