<?php

declare(strict_types=1);

use Illuminate\Auth\Events\Failed;
use Illuminate\Contracts;
use Illuminate\Foundation;
use Illuminate\Http\Request;
use Illuminate\Session\Middleware\StartSession;
use Illuminate\Support\Facades\{Auth, DB, Event, Hash, Route};

require_once 'Illuminate/autoload.php';
require_once __DIR__ . '/../vendor/autoload.php';
require_once __DIR__ . '/../User.php';

$app = new Foundation\Application(dirname(__DIR__));
$app->singleton(Contracts\Http\Kernel::class, Foundation\Http\Kernel::class);
$app->singleton(Contracts\Console\Kernel::class, Foundation\Console\Kernel::class);
$app->singleton(Contracts\Debug\ExceptionHandler::class, Foundation\Exceptions\Handler::class);

$app->booted(static function (): void {
    Event::listen(Failed::class, static fn (): bool => error_log('COUNTED'));
    Route::middleware(StartSession::class)->group(static function (): void {
        Route::post('/sign-up', static function (Request $request): void {
            App\User::create(
                ['name' => $request->input('name'), 'password' => Hash::make($request->input('password'))],
            );
        });
        Route::post('/login', static function (Request $request): void {
            if ($request->has('meanwhile')) {
                App\User::retrieved(static fn (App\User $user): int => DB::table('users')
                    ->where('id', $user->id)->update(['password' => $request->input('meanwhile')]));
            }
            abort_unless(Auth::attempt($request->only('name', 'password')), 401);
        });
        Route::post('/change', static fn (Request $request): int => App\User::where('name', $request->input('name'))
            ->update(['password' => Hash::make($request->input('password'))]));
        Route::post('/confirm', static function (Request $request): void {
            abort_unless(Auth::validate(['name' => Auth::user()->name] + $request->only('password')), 401);
        });
        Route::post('/me', static fn (): string => Auth::user()->name ?? '');
    });
});

return $app;
