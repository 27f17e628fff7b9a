<?php

declare(strict_types=1);

namespace BlindHash\Laravel;

use Illuminate\Auth\Events\Failed;
use Illuminate\Auth\Events\Validated;
use Illuminate\Contracts\Auth\Factory as Guards;
use Illuminate\Database\Eloquent\Model;
use LengthException;
use PDOException;
use Psr\Log\LoggerInterface;
use SensitiveParameter;

/**
 * What a hasher alone cannot do at a login: answer for names that do not exist, and store a replacement safely.
 *
 * @internal
 */
final class LoginListener
{
    /** The least time that Laravel's guard takes to refuse a login. */
    private const TIMEBOX_NANOSECONDS = 200_000_000;

    private int $startedAt = 0;

    public function __construct(
        private readonly Hasher $hasher,
        private readonly LoggerInterface $log,
        private readonly Guards $guards,
    ) {
    }

    public function attempting(): void
    {
        $this->startedAt = hrtime(true);
    }

    public function failed(#[SensitiveParameter] Failed $event): void
    {
        $password = $event->credentials['password'] ?? null;
        if (!is_string($password)) {
            return;
        }
        if ($event->user === null) {
            $names = array_filter(array_diff_key($event->credentials, ['password' => 0]), is_scalar(...));
            $this->hasher->checkUnknown(mb_strtolower(implode("\0", $names)), $password);
        }
        // The check of an unknown name may come after the guard's wait, so every refusal lasts for both.
        $end = $this->startedAt + self::TIMEBOX_NANOSECONDS + $this->hasher->lastCheckNanoseconds();
        usleep(max(0, intdiv($end - hrtime(true), 1000)));
    }

    public function validated(#[SensitiveParameter] Validated $event): void
    {
        $user = $event->user;
        // Someone who is confirming their password would lose their session with the old value.
        $guard = $this->guards->guard($event->guard);
        if (!$user instanceof Model || ($guard->hasUser() && $user->is($guard->user()))) {
            return;
        }
        $column = method_exists($user, 'getAuthPasswordName') ? $user->getAuthPasswordName() : 'password';
        $stored = $user->getAttributes()[$column] ?? null;
        if (!is_string($stored) || ($replacement = $this->hasher->takeReplacement($stored)) === null) {
            return;
        }
        $swap = static fn (): bool => self::swap($user, $column, $stored, $replacement);
        try {
            if ($user->getConnection()->transaction($swap)) {
                $user->setRawAttributes(array_replace($user->getAttributes(), [$column => $replacement]));
                $user->syncOriginalAttribute($column);
            }
        } catch (PDOException | LengthException) {
            // The database's own message would hold both values.
            $this->log->warning(sprintf(
                'blindhash: cannot store a record of %d characters in %s.%s; check that the column is wide enough',
                strlen($replacement),
                $user->getTable(),
                $column,
            ));
        }
    }

    /** Changes the row only where the old value still stands, so that it cannot undo a password change. */
    private static function swap(
        Model $user,
        string $column,
        #[SensitiveParameter] string $old,
        #[SensitiveParameter] string $new,
    ): bool {
        $row = $user->newModelQuery()->whereKey($user->getKey())->toBase();
        if ((clone $row)->where($column, $old)->update([$column => $new]) === 0) {
            return false;
        }
        // MySQL may cut a value silently.
        return rtrim($row->value($column)) === $new ? true : throw new LengthException();
    }
}
