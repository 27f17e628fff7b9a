<?php

// Each key is one file of config/.

declare(strict_types=1);

return [
    'app' => [
        'env' => env('APP_ENV', 'production'),
        'providers' => [
            Illuminate\Auth\AuthServiceProvider::class,
            Illuminate\Bus\BusServiceProvider::class,
            Illuminate\Cache\CacheServiceProvider::class,
            Illuminate\Cookie\CookieServiceProvider::class,
            Illuminate\Database\DatabaseServiceProvider::class,
            Illuminate\Filesystem\FilesystemServiceProvider::class,
            Illuminate\Foundation\Providers\ConsoleSupportServiceProvider::class,
            Illuminate\Hashing\HashServiceProvider::class,
            Illuminate\Queue\QueueServiceProvider::class,
            Illuminate\Session\SessionServiceProvider::class,
            Illuminate\View\ViewServiceProvider::class,
        ],
    ],
    'auth' => [
        'defaults' => ['guard' => 'web'],
        'guards' => ['web' => ['driver' => 'session', 'provider' => 'users']],
        'providers' => ['users' => ['driver' => 'eloquent', 'model' => App\User::class]],
    ],
    'cache' => ['default' => 'array', 'stores' => ['array' => ['driver' => 'array']]],
    'database' => [
        'default' => 'mysql',
        'connections' => ['mysql' => [
            'driver' => 'mysql',
            'unix_socket' => env('DB_SOCKET'),
            'database' => env('DB_NAME'),
            'username' => 'root',
            'strict' => env('DB_STRICT', true),
        ]],
    ],
    'logging' => [
        'default' => 'php',
        'channels' => [
            'php' => ['driver' => 'errorlog'],
            'deprecations' => ['driver' => 'errorlog', 'level' => 'critical'],
        ],
    ],
    'queue' => ['default' => 'sync', 'connections' => ['sync' => ['driver' => 'sync']]],
    'session' => [
        'driver' => 'file',
        'files' => sys_get_temp_dir(),
        'lifetime' => 60,
        'expire_on_close' => true,
        'lottery' => [0, 1],
        'cookie' => 'session',
        'path' => '/',
        'domain' => null,
        'secure' => false,
    ],
    'view' => ['paths' => [], 'compiled' => sys_get_temp_dir()],
];
