<?php

declare(strict_types=1);

namespace App;

use PDO;
use Symfony\Component\Security\Core\Exception\UserNotFoundException;
use Symfony\Component\Security\Core\User\{PasswordUpgraderInterface, UserInterface, UserProviderInterface};

final class Users implements UserProviderInterface, PasswordUpgraderInterface
{
    public function add(string $name, string $password): void
    {
        self::ask('INSERT INTO users VALUES (?, ?)', $name, $password);
    }

    public function countFailure(): void
    {
        error_log('COUNTED');
    }

    public function loadUserByIdentifier(string $identifier): User
    {
        $password = self::ask('SELECT password FROM users WHERE name = ?', $identifier);
        return $password === false ? throw new UserNotFoundException() : new User($identifier, $password);
    }

    public function loadUserByUsername(string $username): User
    {
        return $this->loadUserByIdentifier($username);
    }

    public function refreshUser(UserInterface $user): User
    {
        return $this->loadUserByIdentifier($user->getUserIdentifier());
    }

    public function supportsClass(string $class): bool
    {
        return $class === User::class;
    }

    public function upgradePassword(User $user, string $newHashedPassword): void
    {
        self::ask('UPDATE users SET password = ? WHERE name = ?', $user->password = $newHashedPassword, $user->name);
    }

    private static function ask(string $sql, string ...$values): mixed
    {
        $statement = (new PDO("mysql:unix_socket=$_ENV[DB_SOCKET];dbname=$_ENV[DB_NAME]", 'root'))->prepare($sql);
        $statement->execute($values);
        return $statement->fetchColumn();
    }
}
