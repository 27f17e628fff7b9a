<?php

// Prints the WordPress plugin as one file, with the package inside it.

declare(strict_types=1);

$source = dirname(__DIR__) . '/src';
$classes = '';
foreach ([...glob("$source/*.php"), ...glob("$source/*/*.php")] as $file) {
    $class = 'BlindHash' . strtr(substr($file, strlen($source), -strlen('.php')), '/', '\\');
    if (preg_match('/\\\\(Laravel|Symfony)\\\\/', $class)) {
        continue;
    }
    if (!preg_match('/^namespace (\S+);\s+((?:use [^;]+;\s+)*)(.*)/ms', file_get_contents($file), $parts)) {
        throw new UnexpectedValueException("$file has no namespace");
    }
    // Each class is declared when it is first used, so their order does not matter, and another copy may come first.
    [, $namespace, $imports, $declaration] = $parts;
    $classes .= "namespace $namespace {\n$imports"
        . "\$blindhashClasses['$class'] = static function (): void {\n$declaration};\n}\n\n";
}

$loader = <<<'PHP'
    spl_autoload_register(static function (string $class) use ($blindhashClasses): void {
        isset($blindhashClasses[$class]) && $blindhashClasses[$class]();
    });
    unset($blindhashClasses);

    PHP;
[$head, $plugin] = preg_split('/(?<=declare\(strict_types=1\);)\s+/', file_get_contents(__DIR__ . '/blindhash.php'));
$plugin = preg_replace_callback('~^// build\.php.*\R.*\R~m', static fn (): string => $loader, $plugin);
echo "$head\n\n{$classes}namespace {\n$plugin}\n";
