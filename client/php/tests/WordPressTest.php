<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\Tests\Rig\{Manual, Process, Service, Site, SiteTestCase};
use PasswordHash;

final class WordPressTest extends SiteTestCase
{
    protected const TABLE = '--for wordpress';
    protected const FOR_TESTS = ['FOR_TESTS' => '1'];
    protected const NO_USERS = 'DELETE FROM wp_users';
    private const SOURCE = '/usr/share/wordpress';

    public function testANewPasswordEndsTheSessions(): void
    {
        $this->signUp(self::$site);
        foreach (['reset', 'edit'] as $call) {
            $session = $this->logIn(self::$site, self::PASSWORD)->cookies;
            $this->call(self::$site, 'edit');
            self::assertSame($this->name, $this->whoIs(self::$site, $session));
            $this->call(self::$site, $call, self::PASSWORD);
            self::assertSame('', $this->whoIs(self::$site, $session), $call);
        }
    }

    public function testAnUpdateOfWordPressCutsNoRecordShort(): void
    {
        $this->signUp(self::$site);
        self::assertGreaterThan(255, strlen($stored = $this->stored()));
        self::assertSame(200, $this->call(self::$site, 'update-schema')->status);
        self::assertSame($stored, $this->stored());
    }

    public function testPasswordsAreTrimmedAndMayHaveQuotes(): void
    {
        $this->call(self::$site, 'sign-up', " it's \\ \"so\"\n");
        $this->assertLogsIn(self::$site, "it's \\ \"so\" ");
    }

    public function testAnMd5SetInSqlLogsInAndIsReplaced(): void
    {
        $this->signUp(self::$site);
        $this->store(md5(self::PASSWORD));
        $this->assertLogsIn(self::$site);
        self::assertStringStartsWith('$bh2$', $this->stored());
    }

    public function testNoPasswordAndTooLongAPasswordAreWrong(): void
    {
        $this->signUp(self::$site);
        $this->assertIsWrong(self::$site, str_repeat('x', 4097));
        foreach (['', '*'] as $stored) {
            $this->store($stored);
            $this->assertIsWrong(self::$site, '*');
        }
    }

    public function testAnApplicationPasswordWorksAndNeverBecomesTheUsersOwn(): void
    {
        $this->signUp(self::$site);
        $this->store($hash = $this->oldHashes()[0]);
        $password = $this->call(self::$site, 'add-application')->body;
        self::assertSame('1', $this->call(self::$site, 'use-application', $password)->body);
        self::assertSame('', $this->call(self::$site, 'use-application', 'wrong')->body);
        self::assertSame($hash, $this->stored());
    }

    public function testHonestUseOfManyApplicationPasswordsMeetsNoLimit(): void
    {
        $this->signUp($site = self::serve(Service::get()->variables('limited')));
        $passwords = array_map(fn (): string => $this->call($site, 'add-application')->body, range(1, 5));
        foreach ([...$passwords, ...$passwords] as $password) {
            self::assertSame('1', $this->call($site, 'use-application', $password)->body, $site->log());
        }
    }

    public function testANarrowColumnStopsANewPasswordButNoLogin(): void
    {
        $this->signUp(self::$site);
        self::$database->ask('UPDATE wp_users SET user_pass = ?', $hash = $this->oldHashes()[0]);
        self::$database->ask("ALTER TABLE wp_users MODIFY user_pass varchar(255) NOT NULL DEFAULT ''");
        $this->assertLogsIn($site = self::serve());
        self::assertSame([500, $hash], [$this->call($site, 'reset', 'new')->status, $this->stored()]);
        $advice = rtrim(Manual::example('WordPress', 'sql'), ";\n");
        self::assertStringContainsString($advice, $site->log());
        self::$database->ask($advice);
    }

    public function testAnotherPluginsPasswordFunctionsStopLogins(): void
    {
        $this->signUp(self::$site);
        file_put_contents(
            $other = self::$root . '/wp-content/mu-plugins/another.php',
            '<?php function wp_check_password() {}',
        );
        $login = $this->logIn(self::$site, self::PASSWORD);
        unlink($other);
        self::assertSame(500, $login->status);
        self::assertStringContainsString('another plugin has replaced', self::$site->log());
    }

    protected static function install(): string
    {
        $root = Process::directory();
        Process::run(['cp', '-r', self::SOURCE . '/.', __DIR__ . '/sites/wordpress/.', $root]);
        file_put_contents("$root/example.php", "<?php\n" . Manual::example('WordPress', 'php'));
        file_put_contents("$root/escrow.pub", Service::get()->escrowKey);
        $site = new Site($root, self::variables());
        $answer = $site->post('/call.php', ['call' => 'install', 'name' => 'admin', 'password' => self::PASSWORD]);
        self::assertSame('1', $answer->body, $site->log());
        Process::run(['sh', '-ec', Manual::example('WordPress', 'sh')], directory: $root);
        self::$database->ask(Manual::example('WordPress', 'sql'));
        self::$database->ask('CREATE VIEW users AS SELECT user_login AS name, user_pass AS password FROM wp_users');
        return $root;
    }

    protected static function removePackage(string $root): void
    {
        unlink("$root/wp-content/mu-plugins/blindhash.php");
    }

    protected function oldHashes(): array
    {
        require_once self::SOURCE . '/wp-includes/class-phpass.php';
        $prehash = base64_encode(hash_hmac('sha384', self::PASSWORD, 'wp-sha384', true));
        return [
            (new PasswordHash(8, true))->HashPassword(self::PASSWORD),
            '$wp' . password_hash($prehash, PASSWORD_BCRYPT, ['cost' => 4]),
        ];
    }

    protected function signUp(Site $site, string $password = self::PASSWORD): object
    {
        return $this->call($site, 'sign-up', $password);
    }

    protected function change(Site $site, string $password): object
    {
        return $this->call($site, 'reset', $password);
    }

    protected function logIn(Site $site, string $password): object
    {
        return $site->post('/wp-login.php', ['log' => $this->name, 'pwd' => $password]);
    }

    protected function whoIs(Site $site, string $cookies): string
    {
        return $site->post('/call.php', ['call' => 'me'], $cookies)->body;
    }

    private function call(Site $site, string $call, string $password = ''): object
    {
        return $site->post('/call.php', ['call' => $call, 'name' => $this->name, 'password' => $password]);
    }
}
