<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\CertificateException;
use BlindHash\Exception\UnavailableException;

/**
 * Which server to ask next. It takes the time as an argument, and does no I/O.
 *
 * @internal
 */
final class Servers
{
    private const DEFAULT_TIMEOUT_MS = 2000;
    private const DEFAULT_RETRIES = 2;
    /** How long a server that failed stays at the back of the queue. */
    private const PENALTY_SECONDS = 30;
    private const REFRESH_AFTER_SUCCESS_SECONDS = 300;
    private const REFRESH_AFTER_FAILURE_SECONDS = 5;

    private ?Settings $settings = null;
    private float $refreshAt = 0;
    /** @var array<string, float> */
    private array $failedAt = [];

    /** @param non-empty-list<string> $configured */
    public function __construct(public readonly array $configured, private readonly Patience $patience)
    {
    }

    public function plan(float $now): Plan
    {
        $queue = $this->queue($now);
        $retries = $this->patience->retries ?? $this->settings?->patience->retries ?? self::DEFAULT_RETRIES;
        return new Plan($queue, max(count($queue), $retries + 1), $this->timeoutMs());
    }

    /** A plan of one attempt, for the first caller to ask after the settings have grown old. */
    public function claimRefresh(float $now): ?Plan
    {
        // A time further off than any that is ever set means that the clock went back.
        if ($now < $this->refreshAt && $this->refreshAt <= $now + self::REFRESH_AFTER_SUCCESS_SECONDS) {
            return null;
        }
        $this->refreshAt = $now + self::REFRESH_AFTER_FAILURE_SECONDS;
        // A published timeout that is too short must not keep its own correction from arriving.
        $timeoutMs = $this->patience->timeoutMs ?? max($this->timeoutMs(), self::DEFAULT_TIMEOUT_MS);
        return new Plan($this->queue($now), 1, $timeoutMs);
    }

    public function learn(Settings $settings, float $now): void
    {
        $this->settings = $settings;
        $this->refreshAt = $now + self::REFRESH_AFTER_SUCCESS_SECONDS;
        $this->failedAt = $this->penalties($now);
    }

    public function settings(): ?Settings
    {
        return $this->settings;
    }

    /** Takes in how an attempt ended. A server that refuses or is busy is still up. */
    public function note(string $server, ?BlindHashException $error, float $now): void
    {
        if ($error instanceof UnavailableException || $error instanceof CertificateException) {
            $this->failedAt[$server] = $now;
        } else {
            unset($this->failedAt[$server]);
        }
    }

    /** @return array{?array<string, mixed>, float, array<string, float>} All that it has learned. */
    public function export(): array
    {
        return [$this->settings?->toJson(), $this->refreshAt, $this->failedAt];
    }

    /** @param array{?array<string, mixed>, float, array<string, float>} $state */
    public function import(array $state): void
    {
        [$this->settings, $this->refreshAt, $this->failedAt] = [Settings::fromJson($state[0]), $state[1], $state[2]];
    }

    /** @return non-empty-list<string> The published servers, then the configured ones, with recent failures last. */
    private function queue(float $now): array
    {
        $queue = array_unique([...$this->settings?->servers ?? [], ...$this->configured]);
        $failedAt = $this->penalties($now);
        usort($queue, static fn (string $a, string $b): int => ($failedAt[$a] ?? 0) <=> ($failedAt[$b] ?? 0));
        return $queue;
    }

    /** @return array<string, float> */
    private function penalties(float $now): array
    {
        return array_filter($this->failedAt, static fn (float $at): bool => abs($now - $at) < self::PENALTY_SECONDS);
    }

    private function timeoutMs(): int
    {
        return $this->patience->timeoutMs ?? $this->settings?->patience->timeoutMs ?? self::DEFAULT_TIMEOUT_MS;
    }
}
