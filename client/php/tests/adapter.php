<?php

// Puts the client behind the conformance suite's protocol: one JSON object a line, in and out.

declare(strict_types=1);

use BlindHash\Client;
use BlindHash\Exception;

require __DIR__ . '/../autoload.php';

set_error_handler(static fn (int $level, string $message): bool => error_reporting() & $level
    ? throw new ErrorException($message, 0, $level)
    : true);

$client = null;
while (($line = fgets(STDIN)) !== false) {
    $request = json_decode($line, true, flags: JSON_THROW_ON_ERROR);
    [$password, $stored, $replacement] = [hex2bin($request['password'] ?? ''), $request['stored'] ?? '', null];
    try {
        if ($request['op'] === 'configure' || $client === null) {
            $client = Client::fromEnv(['for_tests' => $request['for_tests'] ?? false] + ($request['options'] ?? []));
        }
        $answer = ['ok' => match ($request['op']) {
            'configure' => null,
            'enrol' => $client->enrol($password),
            'verify' => [
                'match' => $client->verifyAndUpdate($password, $stored, $replacement),
                'replacement' => $replacement,
            ],
            'verify_unknown' => $client->verifyUnknown($request['name'], $password),
            'needs_rehash' => $client->needsRehash($stored),
        }];
    } catch (Exception\BlindHashException $error) {
        $answer = ['message' => $error->getMessage(), 'error' => match (true) {
            $error instanceof Exception\UnavailableException => 'unavailable',
            $error instanceof Exception\AccountLimitException => 'account_limit',
            $error instanceof Exception\BusyException => 'busy',
            $error instanceof Exception\RefusedException => 'refused',
            $error instanceof Exception\CertificateException => 'certificate',
            $error instanceof Exception\OtherAppException => 'other_app',
            $error instanceof Exception\RecordException => 'record',
            $error instanceof Exception\PasswordTooLongException => 'password_too_long',
            $error instanceof Exception\InvalidSettingException => 'invalid',
            $error instanceof Exception\UnsupportedException => 'unsupported',
        }];
    }
    echo json_encode($answer, JSON_THROW_ON_ERROR | JSON_INVALID_UTF8_SUBSTITUTE), "\n";
}
