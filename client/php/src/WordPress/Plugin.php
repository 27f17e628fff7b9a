<?php

declare(strict_types=1);

namespace BlindHash\WordPress;

use BlindHash\Client;
use BlindHash\Exception\AccountLimitException;
use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\PasswordTooLongException;
use BlindHash\Exception\UnknownSchemeException;
use BlindHash\HttpAnswer;
use BlindHash\Options;
use BlindHash\OwnHasher;
use BlindHash\Rehasher;
use BlindHash\Schemes;
use Closure;
use SensitiveParameter;
use WP_Application_Passwords;
use WP_Error;
use WP_Session_Tokens;
use WP_User;

/**
 * What stands behind WordPress's password functions. It trims passwords, as they do.
 *
 * @internal
 */
final class Plugin
{
    private const WIDE_COLUMN = 'user_pass varchar(8192)';
    private const UNKNOWN_NAME = ['invalid_username', 'invalid_email'];

    private static ?self $instance = null;

    private ?Client $client = null;
    private ?Rehasher $rehasher = null;
    /** @var array<string, true> The SHA-256 of each record that this request made, until a user is seen to have it. */
    private array $made = [];

    private function __construct(private readonly Secrets $secrets = new Secrets())
    {
    }

    public static function instance(): self
    {
        return self::$instance ??= new self();
    }

    public function addHooks(): void
    {
        add_filter('authenticate', $this->finishLogin(...), 100, 3);
        add_action('admin_notices', $this->showWarning(...));
        $this->secrets->addHooks();
        add_filter('dbdelta_queries', self::keepColumnWide(...));
        if (version_compare($GLOBALS['wp_version'], '6.8', '<')) {
            add_action('clean_user_cache', $this->endSessions(...));
        }
    }

    /** Stops logins, where the other plugin's functions would call each blinded password wrong. */
    public static function reportConflict(): never
    {
        self::stop(new InvalidSettingException('another plugin has replaced the password functions; remove one'));
    }

    public function hash(#[SensitiveParameter] string $password): string
    {
        return $this->secrets->isRandom($password)
            ? Secrets::ownHash(trim($password))
            : self::orStop(fn (): string => $this->admit($this->rehasher()->hash(trim($password))));
    }

    public function check(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        int $userId,
    ): bool {
        // It may be an application password, for one.
        $isUsers = $userId !== 0 && (get_userdata($userId)->user_pass ?? null) === $stored;
        return self::orStop(function () use ($password, $stored, $userId, $isUsers): bool {
            try {
                return $isUsers
                    ? !Secrets::isApplicationPassword($password, $userId)
                        && $this->rehasher()->verify(trim($password), self::spell($stored))
                    : $this->checkOther(trim($password), self::spell($stored), $userId);
            } catch (UnknownSchemeException | PasswordTooLongException) {
                // Other plugins read their own schemes in the `check_password` filter, which comes next.
                return false;
            }
        });
    }

    private function checkOther(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        int $userId,
    ): bool {
        // Each of a user's application passwords is tried in turn, and none of those failures is a failed login.
        if (!str_starts_with($stored, '$bh')) {
            return strlen($password) <= Client::MAX_PASSWORD_BYTES && Schemes::hash($stored)->matches($password);
        }
        try {
            $isMatch = $this->client()->verify($password, $stored);
        } catch (AccountLimitException $error) {
            $others = array_column(WP_Application_Passwords::get_user_application_passwords($userId), 'password');
            return in_array($stored, $others, true) ? false : throw $error;
        }
        $isMatch && $this->secrets->noteMatch($password, $stored);
        return $isMatch;
    }

    private function showWarning(): void
    {
        try {
            $warning = $this->client()->warning;
        } catch (BlindHashException $error) {
            $warning = $error->getMessage();
        }
        if ($warning !== null && current_user_can('manage_options')) {
            printf('<div class="notice notice-warning"><p>blindhash: %s</p></div>', esc_html($warning));
        }
    }

    private function finishLogin(
        #[SensitiveParameter] mixed $user,
        mixed $name,
        #[SensitiveParameter] mixed $password,
    ): mixed {
        if ($user instanceof WP_User) {
            $this->storeReplacement($user);
        } elseif ($user instanceof WP_Error && in_array($user->get_error_code(), self::UNKNOWN_NAME, true)) {
            $password = trim((string) $password);
            if (strlen($password) <= Client::MAX_PASSWORD_BYTES) {
                self::orStop(fn (): bool => $this->client()->verifyUnknown(strtolower((string) $name), $password));
            }
        }
        return $user;
    }

    /** Changes the row only where the old value still stands, so that it cannot undo a password change. */
    private function storeReplacement(#[SensitiveParameter] WP_User $user): void
    {
        global $wpdb;
        $replacement = $this->rehasher?->takeReplacement(self::spell($user->user_pass));
        if ($replacement === null) {
            return;
        }
        try {
            $change = ['user_pass' => $this->admit($replacement)];
        } catch (InvalidSettingException $error) {
            error_log("blindhash: {$error->getMessage()}");
            return;
        }
        // A failed query would be logged, with both values.
        $wasQuiet = $wpdb->suppress_errors();
        $isChanged = $wpdb->update($wpdb->users, $change, ['ID' => $user->ID, 'user_pass' => $user->user_pass]);
        $wpdb->suppress_errors($wasQuiet);
        if ($isChanged) {
            $user->user_pass = $replacement;
            clean_user_cache($user);
        }
    }

    /** WordPress would drop a record that does not fit, and say that the password was saved. */
    private function admit(#[SensitiveParameter] string $record): string
    {
        global $wpdb;
        $column = strlen($record) > 255 ? $wpdb->get_col_length($wpdb->users, 'user_pass') : null;
        if (is_array($column) && $column['length'] < strlen($record)) {
            throw new InvalidSettingException(sprintf(
                "a record of %d characters does not fit; run ALTER TABLE %s MODIFY %s NOT NULL DEFAULT ''",
                strlen($record),
                $wpdb->users,
                self::WIDE_COLUMN,
            ));
        }
        $this->made[hash('sha256', $record)] = true;
        return $record;
    }

    /**
     * Before 6.8, a new password ends a user's sessions only because their cookies depend on the hash's 9th to 12th
     * characters. In a record those are the same for every password.
     */
    private function endSessions(int|string $userId): void
    {
        $user = $this->made === [] ? false : get_userdata($userId);
        if ($user && isset($this->made[$digest = hash('sha256', $user->user_pass)])) {
            unset($this->made[$digest]);
            WP_Session_Tokens::get_instance($user->ID)->destroy_all();
        }
    }

    /**
     * An update of WordPress puts each column back as its schema has it, which would cut records short.
     *
     * @param array<string> $queries
     * @return array<string>
     */
    private static function keepColumnWide(array $queries): array
    {
        return str_replace('user_pass varchar(255)', self::WIDE_COLUMN, $queries);
    }

    /** WordPress takes bare MD5, which is how a password is reset in SQL. */
    private static function spell(#[SensitiveParameter] string $stored): string
    {
        return preg_match('/^[0-9a-f]{32}$/D', $stored) ? "{MD5}$stored" : $stored;
    }

    private function client(): Client
    {
        if ($this->client === null) {
            $options = defined('BLINDHASH_OPTIONS') ? constant('BLINDHASH_OPTIONS') : [];
            foreach (array_filter(Options::VARIABLES, defined(...)) as $option => $constant) {
                $options[$option] ??= constant($constant) ?: null;
            }
            $this->client = Client::fromEnv($options);
            $this->client->preferEvenFailures();
        }
        return $this->client;
    }

    private function rehasher(): Rehasher
    {
        return $this->rehasher ??= new Rehasher(
            $this->client(),
            new OwnHasher(Secrets::ownHash(...), '/^\$(P|wp|2y)\$/'),
        );
    }

    private static function orStop(#[SensitiveParameter] Closure $call): mixed
    {
        try {
            return $call();
        } catch (BlindHashException $error) {
            self::stop($error);
        }
    }

    /** Callers expect no exception, and would take any value for an answer. So this ends the request. */
    private static function stop(BlindHashException $error): never
    {
        error_log("blindhash: {$error->getMessage()}");
        $answer = HttpAnswer::to($error);
        foreach (headers_sent() ? [] : $answer->headers as $name => $value) {
            header("$name: $value");
        }
        wp_die(esc_html($answer->message), '', ['response' => $answer->status, 'code' => 'blindhash']);
        throw $error;
    }
}
