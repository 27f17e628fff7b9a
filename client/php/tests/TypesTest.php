<?php

declare(strict_types=1);

namespace BlindHash\Tests;

use PHPUnit\Framework\TestCase;
use ReflectionClass;
use SensitiveParameter;

/**
 * Debian has no type checker for PHP. So PHP itself checks each class against its parents, and this checks that every
 * type is declared, which `strict_types` then enforces at each call.
 */
final class TypesTest extends TestCase
{
    public function testEveryTypeIsDeclaredAndEveryPasswordIsMarkedAsSensitive(): void
    {
        require_once 'Illuminate/autoload.php';
        require_once 'Symfony/Bundle/SecurityBundle/autoload.php';
        $source = dirname(__DIR__) . '/src';
        foreach ([...glob("$source/*.php"), ...glob("$source/*/*.php")] as $file) {
            $class = new ReflectionClass('BlindHash' . strtr(substr($file, strlen($source), -4), '/', '\\'));
            $isOwn = static fn (object $member): bool => $member->class === $class->name;
            foreach (array_filter($class->getProperties(), $isOwn) as $property) {
                self::assertTrue($property->hasType(), "$class->name: $property->name");
            }
            foreach (array_filter($class->getMethods(), $isOwn) as $method) {
                self::assertTrue($method->hasReturnType() || $method->isConstructor(), "$class->name: $method->name");
                foreach ($method->getParameters() as $parameter) {
                    $where = "$class->name: $method->name: $parameter->name";
                    self::assertTrue($parameter->hasType(), $where);
                    if (preg_match('/password|token|appId|hash[12]|stored/i', $parameter->name)) {
                        self::assertNotEmpty($parameter->getAttributes(SensitiveParameter::class), $where);
                    }
                }
            }
            // An import of a class that does not exist would fail only when its line is reached.
            preg_match_all(
                '/^use (BlindHash[\w\\\\]+|Illuminate[\w\\\\]+|Symfony[\w\\\\]+);/m',
                file_get_contents($file),
                $imports,
            );
            foreach (array_diff($imports[1], ['Illuminate\Auth\Events']) as $import) {
                self::assertTrue(class_exists($import) || interface_exists($import), "$class->name: $import");
            }
        }
    }
}
