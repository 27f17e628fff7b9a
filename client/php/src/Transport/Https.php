<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\BlindHashException;
use BlindHash\Exception\CertificateException;
use BlindHash\Exception\InvalidSettingException;
use BlindHash\Exception\UnavailableException;
use Closure;
use CurlHandle;
use CurlMultiHandle;
use SensitiveParameter;
use SensitiveParameterValue;

/**
 * One GET over kept-alive TLS connections.
 *
 * A server before 0.3.0 does not say which request an answer is for, so one that another request reads is a wrong
 * Salt2. That rules out curl_share_init_persistent(): after a fatal error, it hands on a connection whose answer is
 * still due.
 *
 * @internal
 */
final class Https
{
    private const MAX_BODY_BYTES = 64 * 1024;
    /** Shorter than the server's, so that the client is the one to close an idle connection. */
    private const IDLE_SECONDS = 30;

    private readonly SensitiveParameterValue $credentials;
    /** The handles that no request is using, and their process. Dumpers would show the last URL, which is a secret. */
    private ?SensitiveParameterValue $idle = null;

    public function __construct(
        ?string $caFile,
        #[SensitiveParameter] ?string $token,
        #[SensitiveParameter] ?string $proxy = null,
    ) {
        $this->credentials = new SensitiveParameterValue(Credentials::curlOptions($caFile, $token, $proxy));
    }

    /**
     * The body of a 200 response to this very request.
     *
     * @param ?Closure $meanwhile Work to do once the request has left. Its time does not count against the timeout.
     */
    public function get(
        string $server,
        #[SensitiveParameter] string $path,
        int $timeoutMs,
        #[SensitiveParameter] ?Closure $meanwhile,
    ): string {
        [$multi, $curl, $gaveNonce] = $this->takeHandles();
        [$head, $body, $nonce] = ['', '', bin2hex(random_bytes(16))];
        curl_setopt_array($curl, [
            CURLOPT_URL => "https://$server$path?nonce=$nonce",
            CURLOPT_HEADERFUNCTION => self::collect($head),
            CURLOPT_WRITEFUNCTION => self::collect($body),
        ]);
        curl_multi_add_handle($multi, $curl);
        $result = self::run($multi, $curl, $timeoutMs, $meanwhile)
            ?? throw new UnavailableException($server, "no answer in $timeoutMs ms");
        curl_multi_remove_handle($multi, $curl);
        if ($result !== CURLE_OK) {
            throw self::describe($server, $result, curl_error($curl));
        }
        $status = curl_getinfo($curl, CURLINFO_RESPONSE_CODE);
        $gave = ($gaveNonce[$server] ?? false) && curl_getinfo($curl, CURLINFO_NUM_CONNECTS) === 0;
        $gaveNonce[$server] = $status === 200 ? self::checkNonce($server, $body, $nonce, $gave) : $gave;
        // Only a request that ended whole, with its own reply, gives its handles back.
        $this->idle = new SensitiveParameterValue([self::process(), $multi, $curl, $gaveNonce]);
        return $status === 200 ? $body : throw Refusal::read($server, $status, $head, $body);
    }

    /** Whether the reply has a nonce. A server that has given one on a connection always does. */
    private static function checkNonce(
        string $server,
        #[SensitiveParameter] string $body,
        string $nonce,
        bool $hasGiven,
    ): bool {
        return match (json_decode($body, true)['nonce'] ?? null) {
            $nonce => true,
            null => $hasGiven ? throw new UnavailableException($server, 'the reply does not name its request') : false,
            default
                => throw new UnavailableException($server, 'the reply is for another request; a proxy may be caching'),
        };
    }

    /** curl's result, or null if the time ran out. */
    private static function run(
        CurlMultiHandle $multi,
        #[SensitiveParameter] CurlHandle $curl,
        int $timeoutMs,
        #[SensitiveParameter] ?Closure $meanwhile,
    ): ?int {
        $deadline = hrtime(true) + $timeoutMs * 1e6;
        while (curl_multi_exec($multi, $running) === CURLM_OK && $running) {
            $left = $deadline - hrtime(true);
            if ($left <= 0) {
                return null;
            }
            if ($meanwhile !== null && curl_getinfo($curl, CURLINFO_REQUEST_SIZE) > 0) {
                $meanwhile();
                [$meanwhile, $deadline] = [null, hrtime(true) + $left];
            }
            // With no socket yet, as while a name is looked up, it may return at once.
            if (curl_multi_select($multi, max($left / 1e9, 0.001)) < 1) {
                usleep(100);
            }
        }
        return curl_multi_info_read($multi)['result'] ?? CURLE_FAILED_INIT;
    }

    private static function collect(string &$text): Closure
    {
        return static function (CurlHandle $curl, string $piece) use (&$text): int {
            $text .= $piece;
            return strlen($text) > self::MAX_BODY_BYTES ? 0 : strlen($piece);
        };
    }

    /** @return array{CurlMultiHandle, CurlHandle, array<string, bool>} And which connections gave a nonce. */
    private function takeHandles(): array
    {
        [$process, $multi, $curl, $gaveNonce] = $this->idle?->getValue() ?? [null, null, null, null];
        $this->idle = null;
        // A forked child would read its parent's answers.
        return $process === self::process() ? [$multi, $curl, $gaveNonce] : [curl_multi_init(), $this->open(), []];
    }

    /** Shared hosts may disable getmypid(). A process that cannot tell itself from its child is never the same twice. */
    private static function process(): int|string
    {
        return match (true) {
            function_exists('getmypid') => (int) getmypid(),
            function_exists('posix_getpid') => posix_getpid(),
            default => function_exists('pcntl_fork') ? random_bytes(16) : 0,
        };
    }

    private function open(): CurlHandle
    {
        $options = $this->credentials->getValue() + [
            CURLOPT_HTTP_VERSION => CURL_HTTP_VERSION_1_1,
            CURLOPT_SSLVERSION => CURL_SSLVERSION_TLSv1_2,
            CURLOPT_PROXY => '',
            CURLOPT_NOSIGNAL => true,
        ];
        if (defined('CURLOPT_MAXAGE_CONN')) {
            $options[CURLOPT_MAXAGE_CONN] = self::IDLE_SECONDS;
        }
        $curl = curl_init();
        foreach ($options as $option => $value) {
            // A TLS library that reads no directory of CAs refuses that option.
            if (!curl_setopt($curl, $option, $value) && $option !== CURLOPT_CAPATH) {
                throw new InvalidSettingException("this PHP's curl does not take its option number $option");
            }
        }
        return $curl;
    }

    private static function describe(string $server, int $result, string $words): BlindHashException
    {
        $reason = $words === '' || preg_match('/[0-9a-f]{32}/i', $words) ? curl_strerror($result) : $words;
        return match ($result) {
            CURLE_SSL_CACERT, CURLE_SSL_PEER_CERTIFICATE, CURLE_SSL_CACERT_BADFILE
                => new CertificateException($server, $reason),
            CURLE_WRITE_ERROR => new UnavailableException($server, 'the response is longer than 64 KiB'),
            default => new UnavailableException($server, $reason),
        };
    }
}
