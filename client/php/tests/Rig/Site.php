<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

/** A site under PHP's own web server, where nothing outlives a request, as under PHP-FPM. */
final class Site
{
    private readonly Process $process;
    private readonly string $url;

    /** @param array<string, string> $variables */
    public function __construct(string $root, array $variables)
    {
        // With arguments in traces, as PHP has it for development.
        $settings = [
            'zend.exception_ignore_args=0',
            'zend.exception_string_param_max_len=999',
            'log_errors=1',
            'variables_order=EGPCS',
        ];
        $flags = array_map(static fn (string $setting): string => "-d$setting", $settings);
        $this->process = new Process([PHP_BINARY, ...$flags, '-S', '127.0.0.1:0', '-t', $root], $variables, $root);
        $this->url = $this->process->waitFor(
            fn (): ?string => preg_match('~http://[\d.:]+~', $this->log(), $url) ? $url[0] : null,
        );
    }

    public function log(): string
    {
        return $this->process->output();
    }

    /**
     * @param array<string, string> $form
     * @param string $cookies A `Cookie` header's value.
     * @return object{status: int, head: string, body: string, cookies: string}
     */
    public function post(string $path, array $form = [], string $cookies = ''): object
    {
        $curl = curl_init($this->url . $path);
        curl_setopt_array($curl, [
            CURLOPT_POSTFIELDS => http_build_query($form),
            CURLOPT_HTTPHEADER => ['Host: localhost', 'Accept: application/json', "Cookie: $cookies"],
            CURLOPT_PROXY => '',
            CURLOPT_HEADER => true,
            CURLOPT_RETURNTRANSFER => true,
            CURLOPT_TIMEOUT => 60,
        ]);
        [$head, $body] = explode("\r\n\r\n", curl_exec($curl), 2);
        preg_match_all('/^set-cookie: ([^=]+)=([^;]*)/im', $head, $set);
        $cookies = implode('; ', array_combine($set[1], preg_replace('/^set-cookie: /i', '', $set[0])));
        $status = curl_getinfo($curl, CURLINFO_RESPONSE_CODE);
        return (object) compact('status', 'head', 'body', 'cookies');
    }
}
