<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

use Closure;
use RuntimeException;

/** A program that a test starts. It ends with this object. */
final class Process
{
    /** @var resource */
    private mixed $process;
    private readonly string $log;

    /**
     * @param list<string> $command
     * @param array<string, string> $variables
     */
    public function __construct(array $command, array $variables = [], ?string $directory = null, string $input = '')
    {
        $this->log = tempnam(self::scratch(), 'log');
        $variables += ['PATH' => getenv('PATH') . ':/usr/sbin', 'TMPDIR' => self::scratch()];
        $streams = [['pipe', 'r'], ['file', $this->log, 'a'], ['file', $this->log, 'a']];
        $this->process = proc_open($command, $streams, $pipes, $directory ?? self::scratch(), $variables);
        fwrite($pipes[0], $input);
        fclose($pipes[0]);
    }

    public function __destruct()
    {
        if (proc_get_status($this->process)['running']) {
            proc_terminate($this->process, SIGKILL);
        }
        proc_close($this->process);
    }

    /**
     * Runs a command to its end, and gives all that it printed.
     *
     * @param list<string> $command
     * @param array<string, string> $variables
     */
    public static function run(
        array $command,
        array $variables = [],
        ?string $directory = null,
        string $input = '',
    ): string {
        $process = new self($command, $variables, $directory, $input);
        $status = $process->waitFor(
            static fn (): ?array => ($status = proc_get_status($process->process))['running'] ? null : $status,
        );
        return $status['exitcode'] === 0
            ? $process->output()
            : throw new RuntimeException("$command[0]: {$process->output()}");
    }

    /** A new directory, outside the checkout, which is removed when the tests end. */
    public static function directory(): string
    {
        mkdir($directory = self::scratch() . '/' . bin2hex(random_bytes(4)));
        return $directory;
    }

    public function output(): string
    {
        return file_get_contents($this->log);
    }

    /** The first value of `$poll` that is true. */
    public function waitFor(Closure $poll): mixed
    {
        for ($deadline = time() + 60; time() < $deadline; usleep(5000)) {
            if ($value = $poll()) {
                return $value;
            }
        }
        throw new RuntimeException("nothing came in 60 s: {$this->output()}");
    }

    private static function scratch(): string
    {
        static $scratch = null;
        if ($scratch === null) {
            mkdir($scratch = sys_get_temp_dir() . '/blindhash-php-' . bin2hex(random_bytes(4)), 0700);
            register_shutdown_function(static fn (): mixed => exec('rm -rf ' . escapeshellarg($scratch)));
        }
        return $scratch;
    }
}
