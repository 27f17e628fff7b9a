<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;

/**
 * Whom the client trusts, and the token that it shows, as curl's options.
 *
 * @internal
 */
final class Credentials
{
    private const MAX_CA_FILE_BYTES = 4_000_000;

    /** @return array<int, mixed> */
    public static function curlOptions(?string $caFile, #[SensitiveParameter] ?string $token): array
    {
        $options = [CURLOPT_SSL_VERIFYPEER => true, CURLOPT_SSL_VERIFYHOST => 2];
        if ($token !== null) {
            if (!preg_match('/^bht_[!-~]{1,256}$/D', trim($token))) {
                throw new InvalidSettingException('the token is not one that `blindhash app token create` printed');
            }
            $options[CURLOPT_HTTPHEADER] = ['Authorization: Bearer ' . trim($token)];
        }
        if ($caFile !== null) {
            $options[CURLOPT_CAINFO] = self::checkCaFile($caFile);
            // curl would go on trusting the system's directory of CAs. PHP cannot unset that, so here is one with none.
            $options[CURLOPT_CAPATH] = __DIR__;
        }
        return $options;
    }

    /** Gives the file's absolute path. */
    private static function checkCaFile(string $file): string
    {
        if (strpbrk($file, "\0\n") !== false) {
            throw new InvalidSettingException('give the CA certificate as the path of a PEM file, not as its text');
        }
        $path = @realpath($file);
        $pem = $path && is_file($path) ? @file_get_contents($path, length: self::MAX_CA_FILE_BYTES + 1) : false;
        if ($pem === false) {
            throw new InvalidSettingException("cannot read the CA file $file");
        }
        if (strlen($pem) > self::MAX_CA_FILE_BYTES) {
            throw new InvalidSettingException('the CA file is longer than the limit of 4 MB');
        }
        if (!str_contains($pem, '-----BEGIN CERTIFICATE-----') || !str_contains($pem, '-----END CERTIFICATE-----')) {
            throw new InvalidSettingException('the CA file is not PEM with a valid CERTIFICATE in it');
        }
        return $path;
    }
}
