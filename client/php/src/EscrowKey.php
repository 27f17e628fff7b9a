<?php

declare(strict_types=1);

namespace BlindHash;

use BlindHash\Exception\InvalidSettingException;
use SensitiveParameter;
use SodiumException;

/**
 * The X25519 key that records are sealed to.
 *
 * @internal
 */
final class EscrowKey
{
    /**
     * Five times the order of the curve's prime subgroup, less one. X25519's clamping leaves it as it is, and
     * multiplying by it gives back the points of that subgroup and no others.
     */
    private const MINUS_ONE = 'a023cdd083ef5bb82f10d62e59e15a6800000000000000000000000000000050';

    private readonly string $bytes;

    /** The text is marked as sensitive because it may be the secret key, given by mistake. */
    public function __construct(#[SensitiveParameter] string $text)
    {
        if (str_contains($text, 'blindhash-escrow-secret:')) {
            throw new InvalidSettingException(
                'it is the escrow secret key; keep that offline, and give the public key (.pub) here',
            );
        }
        if (!preg_match('/^(?:\xEF\xBB\xBF)?\s*([0-9a-f]{64})\s*$/iD', $text, $hex) || !self::isKey(hex2bin($hex[1]))) {
            throw new InvalidSettingException(
                'it is not an escrow key: that, as in BLINDHASH_ESCROW_KEY, is the 64 hex digits in escrow.pub, '
                    . '`server` or `none`; `blindhash escrow keygen` makes a pair',
            );
        }
        $this->bytes = hex2bin($hex[1]);
    }

    public function seal(#[SensitiveParameter] string $secret): string
    {
        return sodium_crypto_box_seal($secret, $this->bytes);
    }

    /** This rules out the weak points, to which anyone could open a box, and most keys with a mistyped digit. */
    private static function isKey(string $point): bool
    {
        try {
            return sodium_crypto_scalarmult(hex2bin(self::MINUS_ONE), $point) === $point;
        } catch (SodiumException) {
            return false;
        }
    }
}
