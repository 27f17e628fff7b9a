<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\OtherAppException;
use BlindHash\Exception\PasswordTooLongException;
use BlindHash\OldHash\Hash;
use BlindHash\Transport\{Address, Https, Patience, Servers, StateFile, Transport};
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

    private readonly AppId $appId;
    private readonly Transport $transport;
    private readonly Blinder $blinder;
    /** What each new record has, but for its salt and its escrow. */
    private readonly Draft $template;
    private readonly EscrowKey|bool $escrow;

    /**
     * It connects on first use.
     *
     * @param array{
     *     token?: ?string, ca_cert?: ?string, fallback_urls?: list<string>, timeout_ms?: ?int, retries?: ?int,
     *     per_account?: bool, for_django?: bool, stretch?: ?string, concurrently?: bool, escrow_key?: ?string,
     *     state_directory?: ?string
     * } $options
     */
    public function __construct(
        #[SensitiveParameter] string $url,
        #[SensitiveParameter] string $appId,
        #[SensitiveParameter] array $options = [],
    ) {
        $options = Options::check($options);
        $addresses = array_map(Address::parse(...), [$url, ...array_values($options['fallback_urls'] ?? [])]);
        $this->appId = new AppId($appId);

        // Under a web server a client lasts for one request, so what it learns must be kept elsewhere.
        $isShortLived = !in_array(PHP_SAPI, ['cli', 'phpdbg'], true);
        $directory = $options['state_directory'] ?? ($isShortLived ? sys_get_temp_dir() : null);
        $this->transport = new Transport(
            $this->appId->exposeHex(),
            new Https($options['ca_cert'] ?? null, $options['token'] ?? null),
            new Servers($addresses, new Patience($options['timeout_ms'] ?? null, $options['retries'] ?? null)),
            $directory === null ? null : new StateFile($directory, $this->appId->stateKey(), $addresses),
        );
        $this->blinder = new Blinder($this->appId->tag, $this->transport);

        $prehash = isset($options['stretch'])
            ? Prehash::stretch($options['stretch'], $options['concurrently'] ?? false)
            : Prehash::none();
        $this->template = new Draft($options['per_account'] ?? true, $options['for_django'] ?? false, $prehash, '');
        $this->escrow = match ($options['escrow_key'] ?? null) {
            null => false,
            'server' => true,
            default => new EscrowKey($options['escrow_key']),
        };
    }

    /**
     * Reads BLINDHASH_URL and BLINDHASH_APP_ID, and BLINDHASH_TOKEN and BLINDHASH_CA_CERT if they are set.
     *
     * @param array<string, mixed> $options The constructor's, and `url` and `app_id`. They go before the variables.
     */
    public static function fromEnv(#[SensitiveParameter] array $options = []): self
    {
        foreach (Options::VARIABLES as $name => $variable) {
            $options[$name] = ($options[$name] ?? null) ?: Options::variable($variable);
        }
        return new self(
            (string) ($options['url'] ?? throw new InvalidSettingException('BLINDHASH_URL is not set')),
            (string) ($options['app_id'] ?? throw new InvalidSettingException('BLINDHASH_APP_ID is not set')),
            array_diff_key($options, ['url' => 0, 'app_id' => 0]),
        );
    }

    /** Makes the record for a new or changed password. */
    public function enrol(#[SensitiveParameter] string $password): string
    {
        return $this->enrolAs($this->template, $password)->text();
    }

    /** Checks a password against a record, or against a hash that is not blinded yet, for which no service is asked. */
    public function verify(#[SensitiveParameter] string $password, #[SensitiveParameter] string $stored): bool
    {
        $found = $this->read($stored);
        self::checkLength($password);
        return $found instanceof Hash ? $found->matches($password) : $this->blinder->check($password, $found) !== null;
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
        self::checkLength($password);
        if ($found instanceof Hash) {
            $isMatch = $found->matches($oldInput ?? $password);
            $replacement = $isMatch ? self::firstOf(fn (): Record => $this->enrolAs($this->template, $password)) : null;
            return $isMatch;
        }

        $old = $found->draft;
        $renew = $this->blinder->check($old->prehash->isWrapped() ? $oldInput ?? $password : $password, $found);
        if ($renew === null) {
            return false;
        }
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
        if ($typical instanceof Hash) {
            $typical->matches($password);
        } else {
            $draft = ($typical->draft ?? $this->template)->with(salt1: $this->appId->decoySalt($name));
            $this->blinder->pretend($password, $draft, $typical?->version);
        }
        return false;
    }

    /**
     * Whether `$stored` is not blinded, is wrapped, or is behind this client's format, stretching or escrow, or the
     * app's version. An outage is no error here: the answer then rests on what is known.
     */
    public function needsRehash(#[SensitiveParameter] string $stored): bool
    {
        $found = $this->read($stored);
        return $found instanceof Hash
            || $this->needsPassword($found->draft)
            || ($this->template->perAccount && !$found->draft->perAccount)
            || $found->version < ($this->transport->knownSettings()?->version ?? 0);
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
        return $this->needsRehash($stored) && !$wouldLose;
    }

    /** Whether `$stored` is a record of this app. Two apps share a tag once in 16 million pairs. */
    public function owns(#[SensitiveParameter] string $stored): bool
    {
        return Record::parse($stored)?->appTag === $this->appId->tag;
    }

    private function read(#[SensitiveParameter] string $stored): Record|Hash
    {
        $record = Record::parse($stored);
        if ($record === null) {
            return Schemes::hash($stored);
        }
        return $record->appTag === $this->appId->tag ? $record : throw new OtherAppException();
    }

    private function enrolAs(Draft $template, #[SensitiveParameter] string $password): Record
    {
        self::checkLength($password);
        $key = $this->escrow ?: null;
        if ($key === true) {
            $key = new EscrowKey($this->transport->settings()->escrowKey ?? throw new InvalidSettingException(
                'the server publishes no escrow key for this app; set one with `blindhash app set`',
            ));
        }
        return $this->blinder->enrol($password, $template->with(salt1: random_bytes(16)), $key);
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
