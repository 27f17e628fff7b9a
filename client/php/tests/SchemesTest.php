<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use BlindHash\EscrowKey;
use BlindHash\Exception\{BlindHashException, InvalidSettingException, UnsupportedException};
use BlindHash\Record;
use BlindHash\Scheme\PlainArgon2;
use BlindHash\Schemes;
use BlindHash\Tests\Rig\{Manual, Process};
use PHPUnit\Framework\TestCase;
use Random\Engine\Mt19937;
use Random\Randomizer;

final class SchemesTest extends TestCase
{
    private Randomizer $random;

    protected function setUp(): void
    {
        $this->random = new Randomizer(new Mt19937(1));
    }

    public function testPlainArgon2AgreesWithTheReferenceLibrary(): void
    {
        // The last has more than 128 blocks in a segment, and so a second block of addresses.
        foreach ([[8, 1, 1], [37, 3, 2], [100, 2, 3], [1100, 1, 2]] as [$kib, $passes, $lanes]) {
            foreach ([1 => PASSWORD_ARGON2I, 2 => PASSWORD_ARGON2ID] as $type => $algorithm) {
                $password = $this->random->getBytes($this->random->getInt(1, 200));
                $hash = password_hash(
                    $password,
                    $algorithm,
                    ['memory_cost' => $kib, 'time_cost' => $passes, 'threads' => $lanes],
                );
                [$salt, $digest] = array_map(base64_decode(...), array_slice(explode('$', $hash), -2));
                self::assertSame(
                    $digest,
                    (new PlainArgon2($type, 19, $kib, $passes, $lanes))->digest($salt, $password, 32),
                    $hash,
                );
            }
        }
    }

    public function testTheCryptFamilyAgreesWithPhpsOwnAtEachLengthOfPassword(): void
    {
        $settings = ['$1$salt', '$5$rounds=1000$', '$6$rounds=1001$sixteen.letters.', '$2y$04$' . str_repeat('u', 22)];
        foreach ([0, 1, 15, 16, 17, 31, 32, 33, 63, 64, 65, 71, 72, 73, 255, 256, 4096] as $length) {
            $password = strtr(substr($this->random->getBytes($length + 1), 1), "\0", '0');
            foreach ($settings as $setting) {
                $hash = Schemes::hash(crypt($password, $setting));
                self::assertSame(
                    [true, false],
                    [$hash->matches($password), $hash->matches("x$password")],
                    "$setting $length",
                );
            }
        }
    }

    public function testAHashBehindEachKindOfPrefixOrStoredAsBytesIsRead(): void
    {
        $hash = password_hash('right', PASSWORD_BCRYPT, ['cost' => 4]);
        $hex = bin2hex($hash);
        $prefixed = ["bh$hash", "1|$hash", "{CRYPT}$hash", "{ldap}{CRYPT}$hash", "$hash:0"];
        foreach ([...$prefixed, "\\x$hex", "0x{$hex}00", "X'$hex'", "b'$hash'", base64_encode($hash)] as $text) {
            self::assertTrue(Schemes::hash($text)->matches('right'), $text);
        }
    }

    public function testAnEmptyPasswordRaisesNoWarning(): void
    {
        foreach ([1, 2] as $lanes) {
            $hash = Schemes::hash(password_hash('', PASSWORD_ARGON2ID, ['memory_cost' => 64, 'threads' => $lanes]));
            self::assertTrue($hash->matches(''));
        }
    }

    public function testWhatIsRefusedIsNamedAndIsInTheManual(): void
    {
        $refused = [
            'scrypt:4:8:1:32', 'scrypt-nfkc:14:16:1:64', 'yescrypt:12:32', 'bcrypt:4',
            'argon2d:19:8193:1:1:32', 'argon2i:19:65536:2:1:32', 'argon2id:19:65536:3:4:32', 'argon2id:19:64:1:1:8',
            'firebase:4:1:1:64',
        ];
        $names = [];
        foreach ($refused as $function) {
            try {
                Schemes::function($function)->digest('sixteen byte slt', "a\0b");
                self::fail($function);
            } catch (UnsupportedException $error) {
                self::assertStringContainsString($names[] = strtok($function, ':'), $error->getMessage());
                self::assertStringContainsString("`$error->function`", Manual::section('What PHP refuses'));
            }
        }
        $excused = preg_grep(
            '/^#/',
            file(__DIR__ . '/../../conformance/php-unsupported.txt', FILE_IGNORE_NEW_LINES),
            PREG_GREP_INVERT,
        );
        self::assertSame([], array_diff($excused, $names));
    }

    public function testALargeArgon2HashWithLanesVerifiesWhileItIsNotBlinded(): void
    {
        $hash = Schemes::hash(
            password_hash('right', PASSWORD_ARGON2I, ['memory_cost' => 9000, 'time_cost' => 1, 'threads' => 4]),
        );
        self::assertSame([true, false], [$hash->matches('right'), $hash->matches('wrong')]);
    }

    public function testTooLittleMemoryIsNotAWrongPassword(): void
    {
        $code = <<<'PHP'
            require $argv[1];
            try {
                var_export(BlindHash\Schemes::hash($argv[2])->matches('right'));
            } catch (BlindHash\Exception\UnsupportedException $error) {
                echo $error->getMessage();
            }
            PHP;
        $php = ['sh', '-c', 'ulimit -v 1048576 && exec "$@"', 'sh', PHP_BINARY, '-r', $code];
        [$salt, $digest] = [str_repeat('A', 22), str_repeat('A', 43)];
        // Each takes 2 GiB.
        $hashes = [
            "\$argon2id\$v=19\$m=2097152,t=1,p=1\$$salt\$$digest",
            "\$argon2id\$v=19\$m=2097152,t=1,p=4\$$salt\$$digest",
            '$7$J6..../....' . str_repeat('.', 43) . '$' . str_repeat('.', 43),
        ];
        foreach ($hashes as $hash) {
            $said = Process::run([...$php, __DIR__ . '/../autoload.php', $hash]);
            self::assertStringContainsString('not enough memory for its 2097152 KiB', $said, $hash);
        }
    }

    public function testAMangledValueIsReadOrRefusedAndARecordHasOneSpelling(): void
    {
        $lines = static fn (string $file): array => array_map(
            json_decode(...),
            file(__DIR__ . "/../../rust/tests/fixtures/$file"),
        );
        $read = 0;
        foreach ([...$lines('records.jsonl'), ...array_column($lines('old_hashes.jsonl'), 'hash')] as $whole) {
            for ($round = 0; $round < 60; $round++) {
                $pieces = ['', '$', ':', '=', '0', '9', '99999999999999999999', ',', '{', '}', '_', 'A', "\0", "\xff"];
                $at = $this->random->getInt(0, $round % 2 ? strlen($whole) : min(strlen($whole), 40));
                $text = substr_replace(
                    $whole,
                    $pieces[$this->random->getInt(0, 13)],
                    $at,
                    [0, 1, 1, 999][$round >> 1 & 3],
                );
                try {
                    $value = Record::parse($text) ?? Schemes::hash($text);
                } catch (BlindHashException) {
                    continue;
                }
                $read++;
                if ($value instanceof Record) {
                    self::assertSame($text, $value->text());
                }
            }
        }
        self::assertGreaterThan(1000, $read);
    }

    public function testEveryRealEscrowKeyIsAcceptedAndFewOthers(): void
    {
        $accepted = 0;
        for ($round = 0; $round < 320; $round++) {
            new EscrowKey(bin2hex(sodium_crypto_box_publickey_from_secretkey($this->random->getBytes(32))));
            try {
                new EscrowKey(bin2hex($this->random->getBytes(32)));
                $accepted++;
            } catch (InvalidSettingException) {
                continue;
            }
        }
        // One value in 32 is a point of the subgroup.
        self::assertEqualsWithDelta(10, $accepted, 9);
    }
}
