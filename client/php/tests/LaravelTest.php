<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\Laravel\Hasher;
use BlindHash\Tests\Rig\{Manual, Process, Service, Site, SiteTestCase};

final class LaravelTest extends SiteTestCase
{
    protected const TABLE = '--for laravel';
    protected const FOR_TESTS = ['APP_ENV' => 'testing'];

    public function testConfirmingAPasswordRewritesNothing(): void
    {
        $this->signUp(self::$site);
        $session = $this->logIn(self::$site, self::PASSWORD)->cookies;
        $this->store($hash = $this->oldHashes()[0]);
        $answer = self::$site->post('/confirm', ['password' => self::PASSWORD], $session);
        self::assertSame([200, $hash], [$answer->status, $this->stored()]);
    }

    public function testAReplacementDoesNotUndoAPasswordChangeMadeMeanwhile(): void
    {
        $this->signUp(self::$site);
        $this->store($this->oldHashes()[0]);
        $login = self::$site->post(
            '/login',
            ['name' => $this->name, 'password' => self::PASSWORD, 'meanwhile' => 'changed'],
        );
        self::assertSame([200, 'changed'], [$login->status, $this->stored()]);
    }

    public function testANarrowColumnCostsNeitherTheLoginNorTheHash(): void
    {
        self::$database->ask('TRUNCATE users');
        self::$database->ask('ALTER TABLE users MODIFY password varchar(255)');
        self::$database->ask('INSERT INTO users VALUES (1, ?, ?)', $this->name, $hash = $this->oldHashes()[0]);
        foreach (['true', 'false'] as $isStrict) {
            $this->assertLogsIn($site = self::serve(['DB_STRICT' => $isStrict]));
            self::assertSame($hash, $this->stored());
            self::assertStringContainsString('record of 274 characters in users.password', $site->log());
            self::assertStringNotContainsString('$2y$', $site->log());
        }
        self::$database->ask('ALTER TABLE users MODIFY password text');
    }

    public function testAUserWithNoPasswordCannotLogIn(): void
    {
        self::$database->ask('INSERT INTO users (name) VALUES (?)', $this->name);
        $this->assertIsWrong(self::$site, '');
    }

    public function testTooLongAPasswordIsTheUsersError(): void
    {
        $this->signUp(self::$site);
        self::assertSame(422, $this->logIn(self::$site, str_repeat('x', 4097))->status);
    }

    public function testACachedConfigurationNeedsNoVariables(): void
    {
        $this->signUp(self::$site);
        $said = Process::run([PHP_BINARY, 'artisan.php', 'config:cache'], self::variables(), self::$root);
        self::assertStringContainsString('cached successfully', $said);
        try {
            $this->assertLogsIn(new Site(self::$root, []));
        } finally {
            unlink(self::$root . '/bootstrap/cache/config.php');
        }
    }

    /** The cast came in Laravel 10. It keeps a value that has an `algo`, if the hasher accepts its configuration. */
    public function testTheHashedCastWouldKeepOnlyWholeRecordsOfThisAppAndCheapBcrypt(): void
    {
        require_once 'Illuminate/Contracts/Hashing/Hasher.php';
        $hasher = new Hasher(Service::get()->client());
        $cast = static fn (string $value): string => match (true) {
            $hasher->info($value)['algo'] === null => 'hashed',
            $hasher->verifyConfiguration($value) => 'kept',
            default => 'refused',
        };
        $bcrypt = $this->oldHashes()[0];
        $otherApps = Service::get()->client(app: 'limited')->enrol('x');
        self::assertSame(
            ['kept', 'kept', 'hashed', 'hashed', 'refused', 'refused'],
            array_map(
                $cast,
                [$hasher->make('x'), $bcrypt, 'x', '$bh2$x', $otherApps, str_replace('$04$', '$18$', $bcrypt)],
            ),
        );
    }

    protected static function install(): string
    {
        $root = Manual::project();
        Process::run(['cp', '-r', __DIR__ . '/sites/laravel/.', $root]);
        Process::run(['mkdir', "$root/config", "$root/bootstrap/cache", "$root/app"]);
        file_put_contents("$root/config/hashing.php", "<?php\n" . Manual::example('Laravel', 'php'));
        foreach (['app', 'auth', 'cache', 'database', 'logging', 'queue', 'session', 'view'] as $key) {
            file_put_contents("$root/config/$key.php", "<?php return (require __DIR__ . '/../settings.php')['$key'];");
        }
        self::$database->ask('CREATE TABLE users (id serial, name text, password text)');
        return $root;
    }

    protected static function removePackage(string $root): void
    {
        Process::run(['sh', '-ec', 'rm -rf vendor/* bootstrap/cache/*; touch vendor/autoload.php'], directory: $root);
        file_put_contents("$root/config/hashing.php", "<?php return ['driver' => 'bcrypt'];");
    }

    protected function oldHashes(): array
    {
        return [
            password_hash(self::PASSWORD, PASSWORD_BCRYPT, ['cost' => 4]),
            // What Laravel's `argon` driver had for defaults until its ninth release.
            password_hash(self::PASSWORD, PASSWORD_ARGON2I, ['memory_cost' => 1024, 'time_cost' => 2, 'threads' => 2]),
        ];
    }
}
