<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

use PHPUnit\Framework\TestCase;

/** What must hold in every framework. A site logs `COUNTED` where it would count a failure towards a lockout. */
abstract class SiteTestCase extends TestCase
{
    use WholeLife;

    protected const PASSWORD = 'correct horse é';
    protected const NO_USERS = 'DELETE FROM users';

    protected static Database $database;
    protected static string $root;
    protected static Site $site;
    protected string $name;

    public static function setUpBeforeClass(): void
    {
        self::$database = new Database();
        self::$root = static::install();
        self::$site = self::serve();
    }

    protected function setUp(): void
    {
        $this->name = 'user' . bin2hex(random_bytes(4));
    }

    public function testASignUpStoresARecordThatLogsIn(): void
    {
        self::assertSame(200, $this->signUp(self::$site)->status, self::$site->log());
        self::assertMatchesRegularExpression('/^\$bh2\$.{4}\$1\$esc=/', $stored = $this->stored());
        // It exits with 0 only for a match.
        Service::get()->command(['password', 'verify', $stored], self::PASSWORD);
        $this->assertLogsIn(self::$site);
        $this->assertIsWrong(self::$site, 'wrong');
        self::assertSame($stored, $this->stored());
    }

    public function testAnOldHashLogsInAndIsReplacedBeforeAndAfterMigration(): void
    {
        $this->signUp(self::$site);
        foreach ($this->oldHashes() as $hash) {
            foreach ([$hash, Service::get()->wrap($hash)] as $stored) {
                $this->store($stored);
                $this->assertIsWrong(self::$site, 'wrong');
                self::assertSame($stored, $this->stored());
                $this->assertLogsIn(self::$site);
                self::assertMatchesRegularExpression('/^\$bh2\$.{4}\$1\$esc=/', $this->stored());
                $this->assertLogsIn(self::$site);
            }
        }
    }

    public function testASiteWithoutTheEscrowKeyDoesNotDropEscrow(): void
    {
        $this->signUp(self::$site);
        $this->store($wrapped = Service::get()->wrap($this->oldHashes()[0]));
        $this->assertLogsIn(self::serve(['BLINDHASH_ESCROW_KEY' => '']));
        self::assertSame($wrapped, $this->stored());
    }

    public function testAnOutageIsNeverAWrongPasswordAndStoresNothing(): void
    {
        $down = self::serve(['BLINDHASH_URL' => Service::CLOSED]);
        self::assertSame(503, $this->signUp($down)->status, $down->log());
        self::assertFalse($this->stored());
        $unknown = $this->logIn($down, self::PASSWORD);

        $this->signUp(self::$site);
        $session = $this->logIn(self::$site, self::PASSWORD)->cookies;
        foreach ([self::PASSWORD, 'wrong'] as $password) {
            $known = $this->logIn($down, $password);
            self::assertSame([503, 503, $unknown->body], [$unknown->status, $known->status, $known->body]);
            self::assertSame($known->cookies === '', $unknown->cookies === '');
            self::assertSame('', $this->whoIs($down, $known->cookies));
        }
        self::assertSame($this->name, $this->whoIs($down, $session));

        $this->store($hash = $this->oldHashes()[0]);
        $this->assertLogsIn($down);
        self::assertSame($hash, $this->stored());

        self::assertStringContainsString('the blindhash service is unavailable', $down->log());
        foreach (['COUNTED', 'correct horse', Service::get()->variables()['BLINDHASH_APP_ID'], 'bht_'] as $word) {
            self::assertStringNotContainsString($word, $down->log());
        }
    }

    public function testARealNameAndAnUnknownOneMeetTheLimitAlike(): void
    {
        $site = self::serve(Service::get()->variables('limited'));
        foreach ([false, true] as $exists) {
            if ($exists) {
                $this->signUp($site);
            }
            $answers = array_map(fn (int $guess): object => $this->logIn($site, "guess $guess"), [1, 2, 3]);
            self::assertNotSame(429, $answers[0]->status);
            self::assertSame(429, $answers[2]->status);
            self::assertMatchesRegularExpression('/^Retry-After: \d+/mi', $answers[2]->head);
        }
    }

    public function testARefusalAndADamagedRecordAreErrors(): void
    {
        $this->signUp(self::$site);
        $refused = self::serve(['BLINDHASH_TOKEN' => 'bht_revoked']);
        self::assertSame(500, $this->logIn($refused, self::PASSWORD)->status);
        self::assertStringContainsString('AppID Token Rejected', $refused->log());

        $this->store(substr($this->stored(), 0, 255));
        self::assertSame(500, $this->logIn(self::$site, self::PASSWORD)->status);
        self::assertStringContainsString('check that its column is wide enough', self::$site->log());
    }

    /** Makes the site and its tables, and gives the directory to serve. */
    abstract protected static function install(): string;

    /** @return list<string> What the framework's own hashers make of PASSWORD. */
    abstract protected function oldHashes(): array;

    /** @param array<string, string> $variables */
    protected static function serve(array $variables = []): Site
    {
        return new Site(self::$root, $variables + self::variables());
    }

    /** @return array<string, string> */
    protected static function variables(): array
    {
        return Service::get()->variables() + [
            'BLINDHASH_ESCROW_KEY' => trim(Service::get()->escrowKey),
            'DB_SOCKET' => self::$database->socket,
            'DB_NAME' => self::$database->name,
        ];
    }

    protected function signUp(Site $site, string $password = self::PASSWORD): object
    {
        return $site->post('/sign-up', ['name' => $this->name, 'password' => $password]);
    }

    protected function change(Site $site, string $password): object
    {
        return $site->post('/change', ['name' => $this->name, 'password' => $password]);
    }

    protected function logIn(Site $site, string $password): object
    {
        return $site->post('/login', ['name' => $this->name, 'password' => $password]);
    }

    protected function whoIs(Site $site, string $cookies): string
    {
        return $site->post('/me', cookies: $cookies)->body;
    }

    protected function stored(): string|false
    {
        return self::$database->ask('SELECT password FROM users WHERE name = ?', $this->name);
    }

    protected function store(string $value): void
    {
        self::$database->ask('UPDATE users SET password = ? WHERE name = ?', $value, $this->name);
    }

    protected function assertLogsIn(Site $site, string $password = self::PASSWORD): void
    {
        self::assertSame($this->name, $this->whoIs($site, $this->logIn($site, $password)->cookies), $site->log());
    }

    protected function assertIsWrong(Site $site, string $password): void
    {
        $counted = substr_count($site->log(), 'COUNTED');
        self::assertSame('', $this->whoIs($site, $this->logIn($site, $password)->cookies));
        self::assertSame($counted + 1, substr_count($site->log(), 'COUNTED'), $site->log());
    }
}
