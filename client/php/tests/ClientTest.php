<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\Client;
use BlindHash\Exception;
use BlindHash\OwnHasher;
use BlindHash\Rehasher;
use BlindHash\Tests\Rig\{Manual, Process, Service};
use PHPUnit\Framework\TestCase;
use Symfony\Component\VarDumper\Cloner\VarCloner;
use Symfony\Component\VarDumper\Dumper\CliDumper;

/** The client against the real service. The conformance suite has the cases that every language shares. */
final class ClientTest extends TestCase
{
    private const PASSWORD = 'correct horse';

    public function testTheManualsExampleRunsFromAComposerInstallAndFromACopy(): void
    {
        $project = Manual::project();
        $package = "$project/vendor/blindhash/client";
        self::assertSame(realpath($project) . '/vendor/blindhash/client', realpath($package));
        $run = static fn (string $loader, array $variables): string
            => Process::run(
                [PHP_BINARY],
                $variables,
                input: "<?php require '$loader';\n" . Manual::example('The client', 'php'),
            );
        $variables = Service::get()->variables();
        foreach (["$project/vendor/autoload.php", "$package/autoload.php"] as $loader) {
            self::assertSame("Welcome\n", $run($loader, ['BLINDHASH_ESCROW_KEY' => 'server'] + $variables));
        }
        self::assertStringContainsString('no way back', $run($loader, $variables));
    }

    public function testEscrowFromEachKindOfRecordOpensToAHashThatVerifiesWithNoService(): void
    {
        $offline = Service::get()->client(['url' => Service::CLOSED]);
        foreach ([null, 'argon2id:64:2:1', 'argon2id:64:1:2', 'bcrypt:4', 'pbkdf2:100'] as $index => $stretch) {
            $options = ['stretch' => $stretch, 'concurrently' => $index % 2 === 1, 'escrow_key' => 'server'];
            $hash = Service::get()->unblind(Service::get()->client($options)->enrol(self::PASSWORD));
            self::assertSame(
                [true, false],
                [$offline->verify(self::PASSWORD, $hash), $offline->verify('wrong', $hash)],
            );
        }
    }

    public function testARecordMovesToANewVersion(): void
    {
        $old = Service::get()->client(app: 'growing')->enrol(self::PASSWORD);
        Service::get()->upgrade($old);
        $client = Service::get()->client(app: 'growing');
        self::assertTrue($client->verifyAndUpdate(self::PASSWORD, $old, $new));
        self::assertSame('2', explode('$', $new)[3]);
        self::assertSame([true, false], [$client->verify(self::PASSWORD, $new), $client->needsRehash($new)]);
        self::assertFalse($client->verifyAndUpdate('wrong', $old, $new));
        self::assertNull($new);
    }

    public function testAnOldHashOfAPepperedPasswordIsReplacedByARecordOfThePasswordItself(): void
    {
        $client = Service::get()->client(['escrow_key' => Service::get()->escrowKey]);
        $hash = password_hash('pepper' . self::PASSWORD, PASSWORD_BCRYPT, ['cost' => 4]);
        foreach ([$hash, Service::get()->wrap($hash)] as $stored) {
            self::assertTrue($client->verifyAndUpdate(self::PASSWORD, $stored, $new, 'pepper' . self::PASSWORD));
            self::assertTrue($client->verifyAndUpdate(self::PASSWORD, $new, $none, 'pepper' . self::PASSWORD));
            self::assertNull($none);
        }
    }

    public function testAFrameworksRehashGetsTheReplacementOnceAndOnlyForThePasswordThatMatched(): void
    {
        $client = Service::get()->client();
        $old = Service::get()->client(['per_account' => false, 'escrow_key' => 'server'])->enrol(self::PASSWORD);
        $rehasher = new Rehasher($client, new OwnHasher(md5(...), '/^$/'));
        self::assertSame([true, false], [$client->needsRehash($old), $rehasher->needsRehash($old)]);

        self::assertTrue($rehasher->verify(self::PASSWORD, $old) && $rehasher->needsRehash($old));
        self::assertTrue($client->verify('another', $rehasher->hash('another')));
        self::assertTrue($rehasher->needsRehash($old));
        self::assertMatchesRegularExpression('/^\$bh2\$.*\$esc=/', $rehasher->hash(self::PASSWORD));
        self::assertStringNotContainsString('$esc=', $rehasher->hash(self::PASSWORD));
    }

    public function testAnUnknownNameCanTakeTheFormatOfATypicalRecord(): void
    {
        $client = Service::get()->client(app: 'limited');
        $unlimited = Service::get()->client(['per_account' => false], 'limited')->enrol(self::PASSWORD);
        foreach ([1, 2, 3] as $guess) {
            $client->verifyUnknown('nobody', "$guess", like: $unlimited);
        }
        $this->expectException(Exception\AccountLimitException::class);
        foreach ([1, 2, 3] as $guess) {
            $client->verifyUnknown('nobody', "$guess");
        }
    }

    public function testOneClientServesAParentAndItsChildrenAtOnce(): void
    {
        // Two that shared a connection would now and then read each other's Salt2, and refuse a good password.
        $script = <<<'PHP'
            $client = BlindHash\Client::fromEnv();
            $records = array_map($client->enrol(...), ['0', '1', '2', '3']);
            for ($round = 0; $round < 25; $round++) {
                $client->verify('0', $records[0]) || print('parent ');
                for ([$own, $start] = [3, microtime(true) + 0.02]; $own > 0 && pcntl_fork() !== 0; $own--);
                usleep(max(0, (int) (($start - microtime(true)) * 1e6)));
                $client->verify("$own", $records[$own]) || print("process $own ");
                $own === 0 || exit;
                while (pcntl_wait($status) > 0);
            }
            echo 'done';
            PHP;
        $variables = ['BLINDHASH_ESCROW_KEY' => 'none'] + Service::get()->variables();
        foreach (['-ddisable_functions=', '-ddisable_functions=getmypid,posix_getpid'] as $flag) {
            $command = [PHP_BINARY, $flag, '-r', "require '" . __DIR__ . "/../autoload.php'; $script"];
            self::assertSame('done', Process::run($command, $variables));
        }
    }

    public function testNoDumpOrTraceShowsASecret(): void
    {
        require_once 'Symfony/Component/VarDumper/autoload.php';
        ['BLINDHASH_APP_ID' => $appId, 'BLINDHASH_TOKEN' => $token] = Service::get()->variables();
        $client = Service::get()->client(['stretch' => 'bcrypt:4', 'concurrently' => true]);
        $rehasher = new Rehasher($client, new OwnHasher(md5(...), '/^$/'));
        $rehasher->verify(self::PASSWORD, $hash = password_hash(self::PASSWORD, PASSWORD_BCRYPT, ['cost' => 4]));
        $objects = [$client, $rehasher];
        $failures = [
            static fn (string $password): string => Service::get()->client(['url' => Service::CLOSED])
                ->enrol($password),
            static fn (string $password): bool => $client->verify($password, substr($hash, 0, -1)),
            static fn (): Client => new Client("https://localhost/$appId", $appId),
            static fn (): Client => new Client('localhost', $appId, ['token' => "$token\r\nHeader: 1"]),
            static fn (): Client => new Client('localhost', $appId, [$token => true]),
        ];
        foreach ($failures as $failure) {
            try {
                $failure(self::PASSWORD);
                self::fail('it did not fail');
            } catch (Exception\BlindHashException $error) {
                $objects[] = $error;
            }
        }
        foreach ($objects as $object) {
            $symfony = $object instanceof \Throwable
                ? "$object"
                : (new CliDumper())->dump((new VarCloner())->cloneVar($object), true);
            $shown = print_r($object, true) . var_export($object, true) . $symfony;
            foreach ([self::PASSWORD, $appId, hex2bin($appId), $token, substr($hash, 7, 30)] as $secret) {
                self::assertFalse(str_contains($shown, $secret), $object::class);
            }
        }
        $this->expectExceptionMessage('Serialization');
        serialize($client);
    }

    public function testAMisspeltOrMistypedOptionIsNamed(): void
    {
        $cases = [
            'there is no option escrowKey' => ['escrowKey' => 'server'],
            'not an escrow key' => ['escrow_key' => ''],
            'per_account must be of type bool' => ['per_account' => 'false'],
            'fallback_urls must be a list' => ['fallback_urls' => [null]],
            'not as its text' => ['ca_cert' => "-----BEGIN CERTIFICATE-----\n"],
            'not PEM' => ['ca_cert' => __DIR__ . '/../composer.json'],
            'a host and an optional port' => ['url' => '127.1'],
        ];
        foreach ($cases as $words => $options) {
            try {
                Service::get()->client($options);
                self::fail($words);
            } catch (Exception\InvalidSettingException $error) {
                self::assertStringContainsString($words, $error->getMessage());
            }
        }
    }

    public function testFilesThatWindowsSavedAreRead(): void
    {
        $windows = static fn (string $text): string => "\u{FEFF}" . str_replace("\n", "\r\n", $text);
        $file = Process::directory() . '/ca.pem';
        file_put_contents($file, $windows(file_get_contents(Service::get()->variables()['BLINDHASH_CA_CERT'])));
        $client = Service::get()->client(['ca_cert' => $file, 'escrow_key' => $windows(Service::get()->escrowKey)]);
        self::assertStringContainsString('$esc=', $client->enrol(self::PASSWORD));
    }
}
