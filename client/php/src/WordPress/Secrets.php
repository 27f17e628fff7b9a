<?php

declare(strict_types=1);

namespace BlindHash\WordPress;

use PasswordHash;
use SensitiveParameter;
use WP_Application_Passwords;
use WP_User;

/**
 * Random secrets, such as application passwords, keep WordPress's own hash. Nobody can guess one. And a request tries
 * its password on each of a user's, which as records would use up their guesses.
 *
 * @internal
 */
final class Secrets
{
    /** That is 119 bits. A user's generated password is shorter. */
    private const LEAST_LENGTH = 20;

    /** @var array<string, true> The SHA-256 of each that this request has generated. */
    private array $generated = [];
    /** @var array<string, string> For a record that has just matched, the hash to take its place. */
    private array $replacements = [];

    /** What WordPress's own wp_hash_password() gives. */
    public static function ownHash(#[SensitiveParameter] string $password): string
    {
        if (version_compare($GLOBALS['wp_version'], '6.8', '>=')) {
            $key = base64_encode(hash_hmac('sha384', $password, 'wp-sha384', true));
            return '$wp' . password_hash($key, PASSWORD_BCRYPT);
        }
        require_once ABSPATH . WPINC . '/class-phpass.php';
        return (new PasswordHash(8, true))->HashPassword($password);
    }

    /** XML-RPC tries one as the user's own password first, which would count as a guess. */
    public static function isApplicationPassword(#[SensitiveParameter] string $password, int $userId): bool
    {
        $isApi = defined('XMLRPC_REQUEST') || defined('REST_REQUEST');
        if (!apply_filters('application_password_is_api_request', $isApi)) {
            return false;
        }
        $password = preg_replace('/[^a-z\d]/i', '', $password);
        $check = [WP_Application_Passwords::class, 'check_password'];
        $matches = static fn (array $item): bool => !str_starts_with($item['password'], '$bh')
            && (is_callable($check) ? $check : wp_check_password(...))($password, $item['password']);
        return array_filter(WP_Application_Passwords::get_user_application_passwords($userId), $matches) !== [];
    }

    public function addHooks(): void
    {
        add_filter('random_password', $this->noteGenerated(...), PHP_INT_MAX);
        add_action('application_password_did_authenticate', $this->storeReplacement(...), 10, 2);
    }

    public function isRandom(#[SensitiveParameter] string $password): bool
    {
        return isset($this->generated[hash('sha256', $password)]);
    }

    /** Release 0.2.0 made records of application passwords. */
    public function noteMatch(#[SensitiveParameter] string $password, #[SensitiveParameter] string $stored): void
    {
        if (str_starts_with($stored, '$bh')) {
            $this->replacements[$stored] = self::ownHash($password);
        }
    }

    private function noteGenerated(#[SensitiveParameter] mixed $password): mixed
    {
        if (is_string($password) && strlen($password) >= self::LEAST_LENGTH) {
            $this->generated[hash('sha256', $password)] = true;
        }
        return $password;
    }

    /** @param array{password: string} $item */
    private function storeReplacement(WP_User $user, #[SensitiveParameter] array $item): void
    {
        if (!isset($this->replacements[$item['password']])) {
            return;
        }
        $before = WP_Application_Passwords::get_user_application_passwords($user->ID);
        $after = array_map(
            fn (array $each): array
                => ['password' => $this->replacements[$each['password']] ?? $each['password']] + $each,
            $before,
        );
        $key = WP_Application_Passwords::USERMETA_KEY_APPLICATION_PASSWORDS;
        update_user_meta($user->ID, $key, wp_slash($after), $before);
    }
}
