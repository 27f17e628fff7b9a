<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\Tests\Rig\{Manual, Process, Service, SiteTestCase};
use Symfony\Component\PasswordHasher\Hasher\{MessageDigestPasswordHasher, NativePasswordHasher, SodiumPasswordHasher};

final class SymfonyTest extends SiteTestCase
{
    protected const TABLE = '--for symfony --table users --key name';
    protected const FOR_TESTS = ['APP_ENV' => 'test'];

    public function testAPasswordThatSymfonyHashedBeforeBcryptLogsInBeforeAndAfterItsReplacement(): void
    {
        $this->signUp(self::$site);
        foreach ([str_repeat('long ', 20) . 'one', "nul\0inside"] as $password) {
            $hash = (new NativePasswordHasher(cost: 4))->hash($password);
            foreach ([$hash, Service::get()->wrap($hash)] as $stored) {
                $this->store($stored);
                $this->assertIsWrong(self::$site, "{$password}x");
                $this->assertLogsIn(self::$site, $password);
                self::assertStringNotContainsString('old=', $this->stored());
                self::assertTrue(Service::get()->client()->verify($password, $this->stored()));
            }
        }
    }

    public function testAHashThatNamesNoSchemeGoesToMigrateFrom(): void
    {
        $this->signUp(self::$site);
        $this->store((new MessageDigestPasswordHasher())->hash(self::PASSWORD));
        $this->assertIsWrong(self::$site, self::PASSWORD);
        $this->assertLogsIn(self::serve(['APP_ENV' => 'legacy']));
        self::assertStringStartsWith('$bh2$', $this->stored());
    }

    public function testTooLongAPasswordIsWrong(): void
    {
        $this->assertIsWrong(self::$site, str_repeat('x', 4097));
        $this->signUp(self::$site);
        $this->assertIsWrong(self::$site, str_repeat('x', 4097));
    }

    protected static function install(): string
    {
        require_once 'Symfony/Component/PasswordHasher/autoload.php';
        $root = Manual::project();
        Process::run(['cp', '-r', __DIR__ . '/sites/symfony/.', $root]);
        file_put_contents("$root/config/packages/blindhash.yaml", Manual::example('Symfony', 'yaml'));
        self::$database->ask('CREATE TABLE users (name text, password text)');
        return $root;
    }

    protected static function removePackage(string $root): void
    {
        Process::run(['sh', '-ec', 'rm -rf vendor var; mkdir vendor; touch vendor/autoload.php'], directory: $root);
        $hashers = "{ App\\User: { algorithm: auto, cost: 4 } }";
        file_put_contents("$root/config/packages/blindhash.yaml", "security: { password_hashers: $hashers }");
    }

    protected function oldHashes(): array
    {
        return [
            (new NativePasswordHasher(cost: 4))->hash(self::PASSWORD),
            (new SodiumPasswordHasher(3, 16 << 20))->hash(self::PASSWORD),
        ];
    }
}
