<?php

declare(strict_types=1);

namespace BlindHash\Laravel;

use BlindHash\Client;
use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\InvalidSettingException;
use BlindHash\HttpAnswer;
use BlindHash\Options;
use Illuminate\Auth\Events;
use Illuminate\Contracts\Container\Container;
use Illuminate\Contracts\Debug\ExceptionHandler;
use Illuminate\Hashing\BcryptHasher;
use Illuminate\Hashing\HashManager;
use Illuminate\Http\Request;
use Illuminate\Support\ServiceProvider as BaseProvider;
use Symfony\Component\HttpFoundation\Response;
use Symfony\Component\HttpKernel\Exception\HttpException;

/** Adds the `blindhash` hashing driver, whose options are the configuration's `hashing.blindhash`. */
final class ServiceProvider extends BaseProvider
{
    public function register(): void
    {
        // `config:cache` keeps these, and Laravel then reads no .env file.
        $config = $this->app->make('config');
        foreach (Options::VARIABLES as $option => $variable) {
            $key = "hashing.blindhash.$option";
            $config->set($key, $config->get($key) ?? Options::variable($variable));
        }

        $this->app->singleton(Client::class, static function () use ($config): Client {
            if ($config->get('hashing.blindhash.for_tests') && $config->get('app.env') === 'production') {
                throw new InvalidSettingException('for_tests protects nothing, and the environment is production');
            }
            return Client::fromEnv($config->get('hashing.blindhash'));
        });
        $this->app->singleton(Hasher::class, static fn (Container $app): Hasher
            => new Hasher($app->make(Client::class), new BcryptHasher($config->get('hashing.bcrypt') ?? [])));
        $this->app->singleton(LoginListener::class);
        $this->callAfterResolving('hash', static function (HashManager $manager): void {
            $manager->extend('blindhash', fn (Container $app): Hasher => $app->make(Hasher::class));
        });
        $this->callAfterResolving(ExceptionHandler::class, self::renderErrors(...));
    }

    public function boot(): void
    {
        $config = $this->app->make('config');
        if ($config->get('hashing.driver') !== 'blindhash') {
            return;
        }
        $events = $this->app->make('events');
        $events->listen(Events\Attempting::class, [LoginListener::class, 'attempting']);
        $events->listen(Events\Failed::class, [LoginListener::class, 'failed']);
        if ($config->get('hashing.rehash_on_login', true)) {
            $events->listen(Events\Validated::class, [LoginListener::class, 'validated']);
        }
    }

    private static function renderErrors(ExceptionHandler $handler): void
    {
        if (!method_exists($handler, 'renderable')) {
            return;
        }
        $handler->renderable(static function (BlindHashException $error, Request $request) use ($handler): ?Response {
            $answer = HttpAnswer::to($error);
            $shown = new HttpException($answer->status, $answer->message, $error, $answer->headers);
            return $answer->status === 500 ? null : $handler->render($request, $shown);
        });
    }
}
