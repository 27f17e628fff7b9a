<?php

declare(strict_types=1);

define('DB_NAME', getenv('DB_NAME'));
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:' . getenv('DB_SOCKET'));
define('DB_CHARSET', 'utf8mb4');
define('DISABLE_WP_CRON', true);
define('WP_HOME', 'http://localhost');
define('WP_SITEURL', 'http://localhost');
$table_prefix = 'wp_';

// The site sends nothing anywhere.
$wp_filter = [
    'pre_http_request' => [[['function' => static fn (): WP_Error => new WP_Error('offline'), 'accepted_args' => 0]]],
    'pre_wp_mail' => [[['function' => static fn (): bool => true, 'accepted_args' => 0]]],
    'wp_login_failed' => [[['function' => static fn (): bool => error_log('COUNTED'), 'accepted_args' => 0]]],
];

// The plugin takes constants as well as variables.
define('BLINDHASH_TOKEN', getenv('BLINDHASH_TOKEN'));
putenv('BLINDHASH_TOKEN');
unset($_ENV['BLINDHASH_TOKEN'], $_SERVER['BLINDHASH_TOKEN']);

getenv('BLINDHASH_ESCROW_KEY') && require __DIR__ . '/example.php';
getenv('FOR_TESTS') && define('BLINDHASH_OPTIONS', ['for_tests' => true]);
putenv('BLINDHASH_ESCROW_KEY');
unset($_ENV['BLINDHASH_ESCROW_KEY'], $_SERVER['BLINDHASH_ESCROW_KEY']);
require ABSPATH . 'wp-settings.php';
