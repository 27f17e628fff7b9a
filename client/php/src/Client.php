<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\PasswordTooLongException;
use BlindHash\OldHash\Hash;
use BlindHash\Transport\StateFile;
use Closure;
use SensitiveParameter;

/**
 * One app's link to a blindhash service. Make one and keep it: it holds the connection.
 *
 * Each method throws a BlindHashException when nobody knows the answer, which never means a wrong password.
 */
final class Client
{
    public const MAX_PASSWORD_BYTES = 4096;

    /** What a record that was enrolled is unblinded to, apart from Argon2id. Few other programs read these. */
    private const UNBLINDED = ['hmac-sha512', 'bcrypt-sha256', 'scrypt', 'pbkdf2-sha512'];
    private const NO_WAY_BACK = 'new records have no way back, because there is no escrow key; set '
        . 'BLINDHASH_ESCROW_KEY to the text of escrow.pub from `blindhash escrow keygen`, or to `none`';

    /** Whether it writes ordinary hashes in place of records. */
    public readonly bool $isLeaving;
    /** That its records have no way back, unless that was asked for. The first such record logs it. */
    public readonly ?string $warning;

    private static bool $hasWarned = false;

    private readonly Apps $apps;
    private readonly Timing $timing;
    private ?bool $evensFailures;
    /** What each new record has, but for its salt and its escrow. */
    private readonly Draft $template;
    private readonly EscrowKey|bool $escrow;

    /**
     * It connects on first use.
     *
     * @param array{
     *     token?: ?string, ca_cert?: ?string, fallback_urls?: list<string>, timeout_ms?: ?int, retries?: ?int,
     *     per_account?: bool, for_django?: bool, stretch?: ?string, concurrently?: bool, escrow_key?: ?string,
     *     state_directory?: ?string, previous_app_id?: ?string, previous_token?: ?string, leaving?: bool,
     *     for_tests?: bool, even_failures?: bool, proxy?: ?string
     * } $options
     */
    public function __construct(
        #[SensitiveParameter] string $url,
        #[SensitiveParameter] string $appId,
        #[SensitiveParameter] array $options = [],
    ) {
        $options = Options::check($options);
        $isForTests = $options['for_tests'] ?? false;
        $this->apps = $apps = new Apps($url, $appId, $options);
        $this->isLeaving = $options['leaving'] ?? false;
        $this->evensFailures = $isForTests ? false : $options['even_failures'] ?? null;
        $this->timing = new Timing(
            $apps->directory === null ? null : new StateFile($apps->directory, $apps->appId->stateKey(), ['timing']),
        );

        $prehash = isset($options['stretch'])
            ? Prehash::stretch($options['stretch'], $options['concurrently'] ?? false)
            : Prehash::none();
        $this->template = new Draft($options['per_account'] ?? true, $options['for_django'] ?? false, $prehash, '');
        $this->escrow = match (strtolower(trim($options['escrow_key'] ?? 'none'))) {
            'none' => false,
            'server' => !$isForTests,
            default => new EscrowKey($options['escrow_key']),
        };
        $this->warning = isset($options['escrow_key']) || $isForTests || $this->isLeaving ? null : self::NO_WAY_BACK;
    }

    /**
     * Reads BLINDHASH_URL and BLINDHASH_APP_ID, and BLINDHASH_ESCROW_KEY and the other variables if they are set.
     *
     * @param array<string, mixed> $options The constructor's, and `url` and `app_id`. They go before the variables.
     */
    public static function fromEnv(#[SensitiveParameter] array $options = []): self
    {
        if (($options['for_tests'] ?? null) === true) {
            return self::forTests($options);
        }
        $options = Options::withVariables($options);
        $unset = static fn (string $name): string
            => $options['leaving'] ? '' : throw new InvalidSettingException("$name is not set");
        return new self(
            (string) ($options['url'] ?? $unset('BLINDHASH_URL')),
            (string) ($options['app_id'] ?? $unset('BLINDHASH_APP_ID')),
            array_diff_key($options, ['url' => 0, 'app_id' => 0]),
        );
    }

    /**
     * A client that needs no service and reads no variable. Its records protect nothing, and real clients refuse them.
     *
     * @param array<string, mixed> $options
     */
    public static function forTests(#[SensitiveParameter] array $options = []): self
    {
        return new self('', '', ['for_tests' => true] + array_diff_key($options, ['url' => 0, 'app_id' => 0]));
    }

    /** Makes the record for a new or changed password. While the site is leaving, it is an ordinary Argon2id hash. */
    public function enrol(#[SensitiveParameter] string $password): string
    {
        if (!$this->isLeaving) {
            return $this->enrolAs($this->template, $password)->text();
        }
        self::checkLength($password);
        // That is the least cost that OWASP advises. It warns of an empty password, and then hashes it.
        return @sodium_crypto_pwhash_str($password, 2, 19_456 * 1024);
    }

    /**
     * Sets the option `even_failures`, unless it was given.
     *
     * @internal
     */
    public function preferEvenFailures(): void
    {
        $this->evensFailures ??= true;
    }

    /**
     * Checks a password against a record, or against a hash that is not blinded yet, for which no service is asked.
     *
     * @param ?string $oldInput As in verifyAndUpdate().
     */
    public function verify(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        #[SensitiveParameter] ?string $oldInput = null,
    ): bool {
        return (bool) $this->check($password, $this->read($stored), $oldInput);
    }

    /**
     * As verify(), and a match sets `$replacement` if `$stored` is due for one. Store it only where `$stored` still
     * stands, so that it cannot undo a password change. A failure to make it does not fail the login.
     *
     * @param ?string $oldInput What the application gave its old hash function, if that was not the password itself,
     *     as with a pepper. It is checked in the password's place against a hash that is not blinded, or is wrapped.
     */
    public function verifyAndUpdate(
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] string $stored,
        #[SensitiveParameter] ?string &$replacement,
        #[SensitiveParameter] ?string $oldInput = null,
    ): bool {
        $replacement = null;
        $found = $this->read($stored);
        $renew = $this->check($password, $found, $oldInput);
        if (!$renew) {
            return false;
        }
        if ($this->isLeaving) {
            $replacement = $this->needsRehash($stored) ? $this->enrol($password) : null;
            return true;
        }
        if ($found instanceof Hash) {
            $replacement = self::firstOf(fn (): Record => $this->enrolAs($this->template, $password));
            return true;
        }

        $old = $found->draft;
        $new = $old->with(
            perAccount: $old->perAccount || $this->template->perAccount,
            forDjango: $old->forDjango || $this->template->forDjango,
        );
        $canEnrol = $this->needsPassword($old) && ($this->escrow !== false || $old->escrow === null);
        $fresh = $new->with(prehash: $this->template->prehash);
        $replacement = self::firstOf(
            fn (): ?Record => $canEnrol ? $this->enrolAs($fresh, $password) : null,
            static fn (): ?Record => $renew($new),
            static fn (): ?Record => $renew($new->with(perAccount: $old->perAccount)),
        );
        return true;
    }

    /**
     * Answers a login to an account that does not exist. It stretches, asks, fails and meets the account's limit as
     * verify() does, so none of those shows which names exist.
     *
     * @param string $name In the form by which you look accounts up, such as in lower case.
     * @param ?string $like A typical record, whose cost and format to take while most records are not like new ones.
     */
    public function verifyUnknown(
        string $name,
        #[SensitiveParameter] string $password,
        #[SensitiveParameter] ?string $like = null,
    ): false {
        $typical = $like === null ? null : $this->read($like);
        self::checkLength($password);
        $draft = ($typical->draft ?? $this->template)->with(salt1: $this->apps->appId->decoySalt($name));
        $pretend = fn (): mixed => match (true) {
            $typical instanceof Hash => $typical->matches($password),
            $typical !== null => $this->apps->of($typical)->pretend($password, $draft, $typical->version),
            $this->isLeaving => $this->enrol($password),
            default => $this->apps->present()->pretend($password, $draft, null),
        };
        $kind = $typical instanceof Hash ? (string) $typical->function : $draft->prehash->cost();
        $this->evenly($kind, static function () use ($pretend): void {
            $pretend();
        });
        return false;
    }

    /**
     * Whether `$stored` is not blinded, is wrapped, or is behind this client's format, stretching or escrow, or the
     * app's version, or is the previous app's. An outage is no error here: the answer then rests on what is known.
     */
    public function needsRehash(#[SensitiveParameter] string $stored): bool
    {
        $found = $this->read($stored);
        if ($this->isLeaving) {
            return $found instanceof Record || in_array($found->function->name, self::UNBLINDED, true);
        }
        return $found instanceof Hash
            || !$this->owns($stored)
            || $this->needsPassword($found->draft)
            || ($this->template->perAccount && !$found->draft->perAccount)
            || $found->version < ($this->apps->present()->source->knownSettings()?->version ?? 0);
    }

    /**
     * As needsRehash(), but false if what enrol() gives would lack the record's escrow, its `$bh2$` or its `bh`. It is
     * for frameworks that rehash by enrolling.
     */
    public function shouldReenrol(#[SensitiveParameter] string $stored): bool
    {
        $old = Record::parse($stored)?->draft;
        $wouldLose = ($old?->perAccount && !$this->template->perAccount)
            || ($old?->forDjango && !$this->template->forDjango)
            || ($old?->escrow && $this->escrow === false);
        return $this->needsRehash($stored) && ($this->isLeaving || !$wouldLose);
    }

    /** Whether `$stored` is a record of this app. Two apps share a tag once in 16 million pairs. */
    public function owns(#[SensitiveParameter] string $stored): bool
    {
        return Record::parse($stored)?->appTag === $this->apps->appId->tag;
    }

    private function read(#[SensitiveParameter] string $stored): Record|Hash
    {
        $record = Record::parse($stored);
        if ($record === null) {
            return Schemes::hash($stored);
        }
        $this->apps->of($record);
        return $record;
    }

    /** It gives what Blinder::check() does, or for a hash a boolean. */
    private function check(
        #[SensitiveParameter] string $password,
        Record|Hash $found,
        #[SensitiveParameter] ?string $oldInput,
    ): Closure|bool|null {
        self::checkLength($password);
        if ($found instanceof Hash) {
            $check = static fn (): bool => $found->matches($oldInput ?? $password);
            return $this->evenly((string) $found->function, $check);
        }
        $prehash = $found->draft->prehash;
        $input = $prehash->isWrapped() ? $oldInput ?? $password : $password;
        $check = fn (): ?Closure => $this->apps->of($found)->check($input, $found, $this->apps->present());
        return $this->evenly($prehash->cost(), $check);
    }

    private function evenly(string $kind, #[SensitiveParameter] Closure $check): mixed
    {
        return $this->evensFailures ? $this->timing->evenly($kind, $check) : $check();
    }

    private function enrolAs(Draft $template, #[SensitiveParameter] string $password): Record
    {
        self::checkLength($password);
        if ($this->warning !== null && !self::$hasWarned) {
            self::$hasWarned = true;
            error_log("blindhash: $this->warning");
        }
        [$blinder, $key] = [$this->apps->present(), $this->escrow ?: null];
        if ($key === true) {
            $key = new EscrowKey($blinder->source->settings()->escrowKey ?? throw new InvalidSettingException(
                'the server publishes no escrow key for this app; set one with `blindhash app set`',
            ));
        }
        return $blinder->enrol($password, $template->with(salt1: random_bytes(16)), $key);
    }

    /** Whether a record differs from a new one in a way that only enrolment mends. */
    private function needsPassword(Draft $old): bool
    {
        return $old->prehash->field() !== $this->template->prehash->field()
            || ($this->escrow !== false && $old->escrow === null);
    }

    /** The first replacement that can be made. The login is decided, so a failure leaves it for another time. */
    private static function firstOf(#[SensitiveParameter] Closure ...$ways): ?string
    {
        foreach ($ways as $way) {
            try {
                if (($record = $way()) !== null) {
                    return $record->text();
                }
            } catch (BlindHashException) {
                continue;
            }
        }
        return null;
    }

    private static function checkLength(#[SensitiveParameter] string $password): void
    {
        if (strlen($password) > self::MAX_PASSWORD_BYTES) {
            throw new PasswordTooLongException(self::MAX_PASSWORD_BYTES);
        }
    }
}
