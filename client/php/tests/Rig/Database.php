<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

use PDO;
use PDOException;

/** A database of its own in one MariaDB, which listens only on a socket file. */
final class Database
{
    public readonly string $socket;
    public readonly string $name;
    private readonly PDO $pdo;

    public function __construct()
    {
        static $server = null, $directory = null;
        $directory ??= Process::directory();
        $this->socket = "$directory/socket";
        $server ??= new Process([
            'mariadbd', '--no-defaults', "--datadir=$directory", "--socket=$this->socket", '--skip-networking',
            '--skip-grant-tables', '--innodb-log-file-size=8M', '--innodb-flush-log-at-trx-commit=0', '--debug-no-sync',
            ...posix_geteuid() === 0 ? ['--user=root'] : [],
        ]);
        $this->pdo = $server->waitFor(function (): ?PDO {
            try {
                return new PDO("mysql:unix_socket=$this->socket", 'root');
            } catch (PDOException) {
                return null;
            }
        });
        $this->name = 'site_' . bin2hex(random_bytes(4));
        $this->pdo->exec("CREATE DATABASE $this->name; USE $this->name");
    }

    /** The first column of the first row, if there is one. */
    public function ask(string $sql, string ...$values): mixed
    {
        $statement = $this->pdo->prepare($sql);
        $statement->execute($values);
        return $statement->fetchColumn();
    }
}
