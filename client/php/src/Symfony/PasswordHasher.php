<?php

declare(strict_types=1);

namespace BlindHash\Symfony;

use BlindHash\Client;
use BlindHash\Exception\PasswordTooLongException;
use BlindHash\Exception\UnknownSchemeException;
use BlindHash\OwnHasher;
use BlindHash\Rehasher;
use SensitiveParameter;
use Symfony\Component\PasswordHasher\Exception\InvalidPasswordException;
use Symfony\Component\PasswordHasher\Hasher\NativePasswordHasher;
use Symfony\Component\PasswordHasher\PasswordHasherInterface;

/** The service to name in `security.password_hashers`. */
final class PasswordHasher implements PasswordHasherInterface
{
    private readonly Rehasher $rehasher;

    public function __construct(Client $client)
    {
        $this->rehasher = new Rehasher(
            $client,
            new OwnHasher((new NativePasswordHasher())->hash(...), '/^\$(2[aby]|argon2id?)\$/'),
        );
    }

    public function hash(#[SensitiveParameter] string $plainPassword): string
    {
        try {
            return $this->rehasher->hash($plainPassword);
        } catch (PasswordTooLongException) {
            throw new InvalidPasswordException();
        }
    }

    /** Text in no known scheme gives false, so that the hashers in `migrate_from` have their turn. */
    public function verify(
        #[SensitiveParameter] string $hashedPassword,
        #[SensitiveParameter] string $plainPassword,
    ): bool {
        $oldInput = self::oldInput($hashedPassword, $plainPassword);
        try {
            return $plainPassword !== '' && $this->rehasher->verify($plainPassword, $hashedPassword, $oldInput);
        } catch (UnknownSchemeException | PasswordTooLongException) {
            return false;
        }
    }

    public function needsRehash(#[SensitiveParameter] string $hashedPassword): bool
    {
        try {
            return $this->rehasher->needsRehash($hashedPassword);
        } catch (UnknownSchemeException) {
            return true;
        }
    }

    /** Symfony's own hasher gives bcrypt the SHA-512 of a password that it would cut short. */
    private static function oldInput(
        #[SensitiveParameter] string $stored,
        #[SensitiveParameter] string $password,
    ): ?string {
        $wouldBeCut = strlen($password) > 72 || str_contains($password, "\0");
        return $wouldBeCut && preg_match('/^\$2|\$old=bcrypt(-2y)?:/', $stored)
            ? base64_encode(hash('sha512', $password, true))
            : null;
    }
}
