<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

use BlindHash\Client;
use BlindHash\Exception\RefusedException;

/** One `blindhash dev` for all the tests. Its app `main` needs a token, and `limited` allows two guesses. */
final class Service
{
    /** Nothing listens here. */
    public const CLOSED = 'https://127.0.0.1:1';

    public readonly string $directory;
    public readonly string $escrowKey;
    private readonly Process $process;
    /** @var array<string, array<string, string>> */
    private array $variables = [];

    private function __construct()
    {
        $this->directory = $directory = Process::directory();
        $this->process = new Process(
            [getenv('BLINDHASH'), 'dev', '--dir', $directory, '--listen', '127.0.0.1:0', '--io', 'memory'],
        );
        $dev = $this->process->waitFor(
            static fn (): mixed => json_decode((string) @file_get_contents("$directory/dev.json")),
        );
        $this->command(['escrow', 'keygen', '--out', "$directory/escrow"]);
        $this->escrowKey = file_get_contents("$directory/escrow.pub");

        $settings = [
            'main' => ['--require-token', 'on', '--escrow-key', "$directory/escrow.pub"],
            'limited' => ['--account-limit', '2/1h'],
            'growing' => [],
        ];
        foreach ($settings as $app => $flags) {
            $created = $this->json('app', 'create', "dev/$app", '--volume', 'main');
            $this->variables[$app] = [
                'BLINDHASH_URL' => $dev->url,
                'BLINDHASH_CA_CERT' => $dev->ca_cert,
                'BLINDHASH_APP_ID' => $created->app_id,
                'BLINDHASH_TOKEN' => $this->json('app', 'token', 'create', "dev/$app", 'php')->token,
            ];
            if ($flags !== []) {
                $this->command(['app', 'set', "dev/$app", ...$flags]);
            }
        }
        // The server reads the changes in order, so it has all those before this app once it has the app.
        $this->waitForApp('growing');
    }

    public static function get(): self
    {
        static $service = null;
        return $service ??= new self();
    }

    /** @return array<string, string> The variables of a new app, which the server has by now. */
    public function createApp(string $app): array
    {
        $this->variables[$app] = [
            'BLINDHASH_APP_ID' => $this->json('app', 'create', "dev/$app", '--volume', 'main')->app_id,
            'BLINDHASH_TOKEN' => $this->json('app', 'token', 'create', "dev/$app", 'php')->token,
        ] + $this->variables['main'];
        $this->waitForApp($app);
        return $this->variables[$app];
    }

    /** @return array<string, string> */
    public function variables(string $app = 'main'): array
    {
        return $this->variables[$app];
    }

    /** @param array<string, mixed> $options */
    public function client(array $options = [], string $app = 'main'): Client
    {
        $names = array_map(
            static fn (string $name): string => strtolower(substr($name, 10)),
            array_keys($this->variables[$app]),
        );
        return Client::fromEnv($options + array_combine($names, $this->variables[$app]));
    }

    /** @param list<string> $arguments */
    public function command(array $arguments, string $input = ''): string
    {
        $variables = ['BLINDHASH_REGISTRY' => "$this->directory/registry.db"] + ($this->variables['main'] ?? []);
        return Process::run([getenv('BLINDHASH'), ...$arguments], $variables, input: $input);
    }

    /** The record that `migrate blind` makes of a hash, with escrow. */
    public function wrap(string $hash): string
    {
        return $this->migrate('blind', $hash, '--per-account', '--escrow-key', "$this->directory/escrow.pub");
    }

    /** The hash that `migrate unblind` makes of a record. */
    public function unblind(string $record): string
    {
        return $this->migrate('unblind', $record, '--escrow-key', "$this->directory/escrow.key");
    }

    /** Adds a version to the app `growing`, and waits until the server has it. */
    public function upgrade(string $record): void
    {
        $this->command(['app', 'upgrade', 'dev/growing', '--reads', '32']);
        $this->process->waitFor(fn (): bool => $this->client(app: 'growing')->needsRehash($record));
    }

    private function waitForApp(string $app): void
    {
        $this->process->waitFor(function () use ($app): ?string {
            try {
                return $this->client(['escrow_key' => 'none'], $app)->enrol('');
            } catch (RefusedException) {
                return null;
            }
        });
    }

    private function json(string ...$arguments): object
    {
        // Advice for people comes with it.
        preg_match('/\{.*\}/s', $this->command([...$arguments, '--json']), $json);
        return json_decode($json[0]);
    }

    private function migrate(string $verb, string $value, string ...$flags): string
    {
        $directory = Process::directory();
        file_put_contents("$directory/in", json_encode(['password' => $value]) . "\n");
        $this->command(
            ['migrate', $verb, '--in', "$directory/in", '--out', "$directory/out", '--column', 'password', ...$flags],
        );
        return json_decode(file_get_contents("$directory/out"))->password;
    }
}
