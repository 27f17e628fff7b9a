<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

/** A site's whole life, from the day before it adopts the package to the day after it has left. */
trait WholeLife
{
    /** @var array<string, string> */
    private array $passwords = [];

    public function testAWholeLife(): void
    {
        self::$database->ask(static::NO_USERS);
        $stock = Process::directory();
        Process::run(['cp', '-r', self::$root . '/.', $stock]);
        static::removePackage($stock);
        $none = ['DB_SOCKET' => self::$database->socket, 'DB_NAME' => self::$database->name];
        $awkward = "it's \\ \"é\" e\u{301} \u{1f511} " . str_repeat('long ', 20) . 'end';
        $site = new Site($stock, $none);
        $this->join($site, ['active' => "active's", 'changer' => "changer's", 'dormant' => $awkward]);
        $this->assertEveryoneLogsIn($site);

        $this->assertOwnTestsPass(new Site(self::$root, $none + static::FOR_TESTS));
        $first = Service::get()->createApp($old = uniqid('old-')) + self::variables();
        $this->assertEveryoneLogsIn($site = self::serve($first));

        $blinding = self::migrate('blind --escrow-key escrow.pub --rate 2', $first);
        $this->join($site, ['new' => $awkward]);
        $this->name = 'changer';
        self::assertSame(200, $this->change($site, $this->passwords['changer'] = 'changed')->status);
        $this->visit($site, 'active');
        self::assertEnds($blinding, 0, 'blinded');
        $this->assertEveryoneLogsIn($site);

        $down = self::serve(['BLINDHASH_URL' => Service::CLOSED] + $first);
        foreach ($this->passwords as $this->name => $password) {
            self::assertSame([503, 503], [$this->logIn($down, $password)->status, $this->logIn($down, 'x')->status]);
        }

        $second = Service::get()->createApp("new-$old") + self::variables();
        $previous = [
            'BLINDHASH_PREVIOUS_APP_ID' => $first['BLINDHASH_APP_ID'],
            'BLINDHASH_PREVIOUS_TOKEN' => $first['BLINDHASH_TOKEN'],
        ];
        $this->assertEveryoneLogsIn($site = self::serve($second + $previous));
        $this->visit($site, 'active');
        self::assertEnds(self::migrate('reblind --escrow-key escrow.key', $second), 0, '1 skipped: already up to date');
        Service::get()->command(['app', 'disable', "dev/$old"]);
        $this->assertEveryoneLogsIn(self::serve($second));

        $this->leave($second, $none);
        $this->assertEveryoneLogsIn(new Site($stock, $none));
    }

    /** Leaves in `$root` a site that has never had the package. */
    abstract protected static function removePackage(string $root): void;

    /**
     * @param array<string, string> $variables
     * @param array<string, string> $none Those of a site that has no service.
     */
    private function leave(array $variables, array $none): void
    {
        $this->join($site = self::serve(['BLINDHASH_LEAVING' => '1'] + $variables), ['late' => "late's"]);
        $this->visit($site, 'active');
        $this->assertEveryoneLogsIn($site);
        self::assertEnds(self::migrate('unblind --escrow-key escrow.key', []), 1, 'still need the package: 2');
        $this->assertEveryoneLogsIn($site = new Site(self::$root, ['BLINDHASH_LEAVING' => '1'] + $none));
        $this->visit($site, 'new', 'changer');
        self::assertEnds(self::migrate('unblind --escrow-key escrow.key', []), 0, 'still need the package: 0');
    }

    private function assertOwnTestsPass(Site $site): void
    {
        $this->name = 'of-a-test';
        self::assertSame(200, $this->signUp($site)->status, $site->log());
        self::assertStringStartsWith('$bh2$', $this->stored());
        $this->assertLogsIn($site);
        $this->assertIsWrong($site, 'wrong');
        $this->store('');
    }

    /** @param array<string, string> $passwords */
    private function join(Site $site, array $passwords): void
    {
        foreach ($passwords as $this->name => $password) {
            self::assertSame(200, $this->signUp($site, $password)->status, $site->log());
        }
        $this->passwords += $passwords;
    }

    private function visit(Site $site, string ...$names): void
    {
        foreach ($names as $this->name) {
            $this->assertLogsIn($site, $this->passwords[$this->name]);
        }
    }

    /** It puts back what its logins replace. */
    private function assertEveryoneLogsIn(Site $site): void
    {
        foreach ($this->passwords as $this->name => $password) {
            $stored = $this->stored();
            $this->assertIsWrong($site, "x$password");
            $this->assertLogsIn($site, $password);
            $this->store($stored);
        }
    }

    /** @param array<string, string> $variables */
    private static function migrate(string $line, array $variables): Process
    {
        $url = sprintf('mysql://root@localhost/%s?socket=%s', self::$database->name, self::$database->socket);
        $script = "\"\$0\" migrate $line " . static::TABLE . ' --database "$1"; echo "status $?"';
        return new Process(['sh', '-c', $script, getenv('BLINDHASH'), $url], $variables, Service::get()->directory);
    }

    private static function assertEnds(Process $process, int $status, string $words): void
    {
        $process->waitFor(static fn (): int => preg_match('/^status \d/m', $process->output()));
        self::assertStringEndsWith("status $status\n", $process->output());
        self::assertStringContainsString($words, $process->output());
    }
}
