<?php

declare(strict_types=1);

namespace BlindHash\Transport;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;

/**
 * Whom the client trusts, the token that it shows and any proxy, as curl's options.
 *
 * @internal
 */
final class Credentials
{
    private const MAX_CA_FILE_BYTES = 4_000_000;

    /** @return array<int, mixed> */
    public static function curlOptions(
        ?string $caFile,
        #[SensitiveParameter] ?string $token,
        #[SensitiveParameter] ?string $proxy,
    ): array {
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
        if ($proxy !== null) {
            $isUrl = preg_match('~^http://(?:(.*)@)?([^@/]+)/*$~D', trim($proxy), $parts);
            if (!$isUrl || !Address::tryParse($parts[2])) {
                throw new InvalidSettingException('the proxy must be http://[USER:PASSWORD@]HOST[:PORT]');
            }
            // curl's errors may quote the proxy's URL, so its password goes apart.
            $options += [CURLOPT_PROXY => "http://$parts[2]", CURLOPT_PROXYPORT => 80, CURLOPT_NOPROXY => ''];
            $options += $parts[1] === '' ? [] : [CURLOPT_PROXYUSERPWD => $parts[1]];
        }
        return $options;
    }

    /** Gives the file's absolute path. */
    private static function checkCaFile(string $file): string
    {
        if (preg_match('/[\0\n]|-----BEGIN/', $file)) {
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
