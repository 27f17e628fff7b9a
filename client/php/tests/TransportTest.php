<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\Exception\UnavailableException;
use BlindHash\Tests\Rig\{Process, Service, Site};
use BlindHash\Transport\{Https, Patience, Plan, Servers, Settings, StateFile};
use Closure;
use PHPUnit\Framework\TestCase;

final class TransportTest extends TestCase
{
    public function testAFailedServerGoesLastUntilItsPenaltyEnds(): void
    {
        $servers = self::servers();
        $servers->note('a', new UnavailableException('a', 'down'), 1000);
        self::assertSame(['b', 'seed', 'a', 'b'], self::attempts($servers->plan(1029)));
        self::assertSame(['a', 'b', 'seed', 'a'], self::attempts($servers->plan(1030)));
    }

    public function testOneCallerRefreshesOldSettingsEvenIfTheClockWentBack(): void
    {
        $servers = self::servers();
        self::assertNull($servers->claimRefresh(1299));
        self::assertSame(['a'], self::attempts($servers->claimRefresh(1300)));
        self::assertNull($servers->claimRefresh(1304));
        self::assertNotNull($servers->claimRefresh(1305));
        self::assertNotNull($servers->claimRefresh(10));
    }

    public function testWebRequestsDoNotEachWaitForTheSameSilentServer(): void
    {
        $silent = stream_socket_server('tcp://127.0.0.1:0');
        $variables = Service::get()->variables();
        $options = [
            'url' => stream_socket_get_name($silent, false),
            'fallback_urls' => [$variables['BLINDHASH_URL']],
            'timeout_ms' => 1000,
        ];
        $root = Process::directory();
        $code = "<?php require '%s/../autoload.php'; echo BlindHash\Client::fromEnv(%s)->enrol('x');";
        file_put_contents("$root/index.php", sprintf($code, __DIR__, var_export($options, true)));
        $site = new Site($root, $variables + ['TMPDIR' => $root]);
        foreach ([1, 2, 3] as $request) {
            self::assertStringStartsWith('$bh2$', $site->post('/')->body, "request $request");
        }
        self::assertNotFalse(stream_socket_accept($silent, 0));
        self::assertFalse(@stream_socket_accept($silent, 0));

        [$state] = glob("$root/blindhash-*");
        self::assertSame(0600, fileperms($state) & 0777);
        self::assertStringNotContainsString($variables['BLINDHASH_APP_ID'], file_get_contents($state));
    }

    public function testStateIsBelievedOnlyAsItWasWritten(): void
    {
        $directory = Process::directory();
        $load = static fn (): ?array => (new StateFile($directory, 'key', ['seed']))->load();
        (new StateFile($directory, 'key', ['seed']))->save(self::servers()->export());
        $servers = new Servers(['seed'], new Patience());
        $servers->import($load());
        self::assertSame(self::servers()->export(), $servers->export());

        [$file] = glob("$directory/*");
        file_put_contents($file, str_replace('"a"', '"c"', file_get_contents($file)));
        self::assertNull($load());
    }

    public function testAStateDirectoryThatIsMissingStopsNoLogin(): void
    {
        $client = Service::get()->client(['state_directory' => Process::directory() . '/missing']);
        self::assertTrue($client->verify('x', $client->enrol('x')));
    }

    public function testAConcurrentStretchThatOutlastsTheTimeoutDoesNotFailTheRequest(): void
    {
        $variables = Service::get()->variables();
        $https = new Https($variables['BLINDHASH_CA_CERT'], $variables['BLINDHASH_TOKEN']);
        [$calls, $server] = [0, substr($variables['BLINDHASH_URL'], strlen('https://'))];
        $stretch = static function () use (&$calls): void {
            $calls++;
            usleep(1_100_000);
        };
        // An answer that comes at once leaves no time for it.
        for ($tries = 0; $calls === 0 && $tries < 100; $tries++) {
            self::assertStringContainsString(
                '"s2"',
                $https->get($server, "/$variables[BLINDHASH_APP_ID]/" . md5(''), 1000, $stretch),
            );
        }
        self::assertSame(1, $calls);
    }

    /** As from a signal's handler, a coroutine, or a shutdown function after a fatal error. */
    public function testARequestThatInterruptsAnotherGetsItsOwnAnswer(): void
    {
        $variables = Service::get()->variables();
        $https = new Https($variables['BLINDHASH_CA_CERT'], $variables['BLINDHASH_TOKEN']);
        $ask = static fn (string $word, ?Closure $meanwhile = null): string => json_decode($https->get(
            substr($variables['BLINDHASH_URL'], strlen('https://')),
            "/$variables[BLINDHASH_APP_ID]/" . md5($word),
            10_000,
            $meanwhile,
        ))->s2;
        [$first, $second, $inner] = [$ask('first'), $ask('second'), null];
        $interrupt = static function () use ($ask, &$inner): void {
            $inner = $ask('second');
        };
        for ($tries = 0; $inner === null && $tries < 100; $tries++) {
            self::assertSame($first, $ask('first', $interrupt));
        }
        self::assertSame($second, $inner);
    }

    private static function servers(): Servers
    {
        $servers = new Servers(['seed'], new Patience());
        $servers->learn(Settings::read('seed', '{"servers":["a","b","no/host","a"],"retries":3,"version":2}'), 1000);
        return $servers;
    }

    /** @return list<string> */
    private static function attempts(Plan $plan): array
    {
        $asked = [];
        try {
            while (true) {
                $plan->fail(new UnavailableException($asked[] = $plan->server(), 'down'));
            }
        } catch (UnavailableException) {
            return $asked;
        }
    }
}
