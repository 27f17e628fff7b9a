<?php

declare(strict_types=1);

namespace App;

use Symfony\Component\Security\Core\User\{PasswordAuthenticatedUserInterface, UserInterface};

final class User implements UserInterface, PasswordAuthenticatedUserInterface
{
    public function __construct(public string $name, public ?string $password)
    {
    }

    public function getUserIdentifier(): string
    {
        return $this->name;
    }

    public function getUsername(): string
    {
        return $this->name;
    }

    public function getPassword(): ?string
    {
        return $this->password;
    }

    public function getRoles(): array
    {
        return ['ROLE_USER'];
    }

    public function getSalt(): ?string
    {
        return null;
    }

    public function eraseCredentials(): void
    {
    }
}
