<?php

declare(strict_types=1);

namespace BlindHash\Scheme;

use SensitiveParameter;

/**
 * Argon2 after RFC 9106, for the settings whose digest libsodium will not give. Among them are the first defaults of
 * PHP and Laravel, which have two lanes. It is slow, and so is only for small costs.
 */
final class PlainArgon2
{
    private const TYPE_I = 1;
    private const TYPE_ID = 2;

    /** The blocks in a quarter of a lane. */
    private readonly int $segment;

    public function __construct(
        private readonly int $type,
        private readonly int $version,
        private readonly int $kib,
        private readonly int $passes,
        private readonly int $lanes,
    ) {
        $this->segment = intdiv($kib, 4 * $lanes);
    }

    /** Section 3.2. */
    public function digest(string $salt, #[SensitiveParameter] string $password, int $length): string
    {
        $numbers = [$this->lanes, $length, $this->kib, $this->passes, $this->version, $this->type, strlen($password)];
        $input = pack('V*', ...$numbers) . $password . pack('V', strlen($salt)) . $salt . pack('VV', 0, 0);
        $seed = sodium_crypto_generichash($input, length: 64);
        $blocks = [];
        for ($lane = 0; $lane < $this->lanes; $lane++) {
            $blocks[$lane][0] = self::longHash($seed . pack('VV', 0, $lane), 1024);
            $blocks[$lane][1] = self::longHash($seed . pack('VV', 1, $lane), 1024);
        }
        for ($step = 0; $step < 4 * $this->passes; $step++) {
            for ($lane = 0; $lane < $this->lanes; $lane++) {
                $this->fillSegment($blocks, intdiv($step, 4), $step % 4, $lane);
            }
        }
        $last = array_column($blocks, 4 * $this->segment - 1);
        return self::longHash(array_reduce($last, static fn (?string $sum, string $block): string
            => $sum === null ? $block : $sum ^ $block), $length);
    }

    /**
     * Section 3.4.
     *
     * @param list<list<string>> $blocks
     */
    private function fillSegment(#[SensitiveParameter] array &$blocks, int $pass, int $slice, int $lane): void
    {
        [$columns, $zero, $addresses] = [4 * $this->segment, str_repeat("\0", 1024), []];
        $isIndependent = $this->type === self::TYPE_I || ($this->type === self::TYPE_ID && $pass === 0 && $slice < 2);
        $isFirst = $pass === 0 && $slice === 0;
        for ($index = $isFirst ? 2 : 0; $index < $this->segment; $index++) {
            $column = $slice * $this->segment + $index;
            $previous = $blocks[$lane][($column + $columns - 1) % $columns];
            $counter = intdiv($index, 128) + 1;
            if ($isIndependent && !isset($addresses[$counter])) {
                $total = $columns * $this->lanes;
                $input = pack('P*', $pass, $lane, $slice, $total, $this->passes, $this->type, $counter);
                $addresses[$counter] = self::compress(self::compress(str_pad($input, 1024, "\0")));
            }
            [1 => $j1, 2 => $j2] = $isIndependent
                ? unpack('V2', $addresses[$counter], 8 * ($index % 128))
                : unpack('V2', $previous);

            $other = $isFirst ? $lane : $j2 % $this->lanes;
            $finished = ($pass === 0 ? $slice : 3) * $this->segment;
            $choices = $other === $lane || $index === 0 ? $finished + $index - 1 : $finished;
            $square = ($j1 * ($j1 >> 16) + ($j1 * ($j1 & 0xffff) >> 16)) >> 16;
            $start = $pass === 0 ? 0 : ($slice + 1) * $this->segment;
            $reference = $blocks[$other][($start + $choices - 1 - ($choices * $square >> 32)) % $columns];
            $old = $pass > 0 && $this->version === 19 ? $blocks[$lane][$column] : $zero;
            $blocks[$lane][$column] = self::compress($previous ^ $reference) ^ $old;
        }
    }

    /** Section 3.3. */
    private static function longHash(#[SensitiveParameter] string $input, int $length): string
    {
        [$output, $state] = ['', pack('V', $length) . $input];
        while ($length - strlen($output) > 64) {
            $state = sodium_crypto_generichash($state, length: 64);
            $output .= substr($state, 0, 32);
        }
        return $output . sodium_crypto_generichash($state, length: $length - strlen($output));
    }

    /** Sections 3.5 and 3.6, given the XOR of the two blocks. */
    private static function compress(#[SensitiveParameter] string $block): string
    {
        static $quartets = null;
        $v = array_values(unpack('P*', $block));
        foreach ($quartets ??= self::quartets() as [$i, $j, $k, $l]) {
            $a = self::add($v[$i], $v[$j]);
            $d = self::rotate($v[$l] ^ $a, 32);
            $c = self::add($v[$k], $d);
            $b = self::rotate($v[$j] ^ $c, 24);
            $v[$i] = self::add($a, $b);
            $v[$l] = self::rotate($d ^ $v[$i], 16);
            $v[$k] = self::add($c, $v[$l]);
            $v[$j] = self::rotate($b ^ $v[$k], 63);
        }
        return pack('P*', ...$v) ^ $block;
    }

    /** @return list<list<int>> The words that are mixed together, in order: each row of the block, then each column. */
    private static function quartets(): array
    {
        $quartets = [];
        for ($line = 0; $line < 16; $line++) {
            $word = static fn (int $n): int
                => $line < 8 ? 16 * $line + $n : 2 * ($line - 8) + 16 * ($n >> 1) + ($n & 1);
            for ($n = 0; $n < 8; $n++) {
                $quartets[] = array_map(
                    static fn (int $row): int => $word(4 * $row + ($n + $row * ($n >> 2)) % 4),
                    [0, 1, 2, 3],
                );
            }
        }
        return $quartets;
    }

    /** `x + y + 2 * low(x) * low(y)` modulo 2^64, in pieces, because PHP turns an overflow into a float. */
    private static function add(int $x, int $y): int
    {
        $lowX = $x & 0xffff_ffff;
        $upper = $lowX * ($y >> 16 & 0xffff);
        $low = $lowX + ($y & 0xffff_ffff) + 2 * $lowX * ($y & 0xffff) + (($upper & 0x7fff) << 17);
        return (($x >> 32) + ($y >> 32) + ($upper >> 15) + ($low >> 32)) << 32 | $low & 0xffff_ffff;
    }

    private static function rotate(int $x, int $bits): int
    {
        return $x >> $bits & ~(-1 << 64 - $bits) | $x << 64 - $bits;
    }
}
