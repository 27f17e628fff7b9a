<?php

declare(strict_types=1);

namespace BlindHash\Tests\Rig;

/** The examples of docs/php.md, which the tests run as they stand. */
final class Manual
{
    /** The first block in this language under this heading. */
    public static function example(string $heading, string $language): string
    {
        preg_match("/^```$language\n(.*?)^```/ms", self::section($heading), $block);
        return str_replace('/path/to/blindhash', dirname(__DIR__, 4), $block[1]);
    }

    public static function section(string $heading): string
    {
        preg_match(
            "/^#+ $heading\n(.*?)(?=^## |\z)/ms",
            file_get_contents(dirname(__DIR__, 4) . '/docs/php.md'),
            $section,
        );
        return $section[1];
    }

    /** A new project, into which Composer has installed the package. */
    public static function project(): string
    {
        [$project, $home] = [Process::directory(), Process::directory()];
        file_put_contents("$project/composer.json", '{}');
        file_put_contents("$home/config.json", '{"repositories": {"packagist": false}}');
        $variables = ['COMPOSER_HOME' => $home, 'COMPOSER_DISABLE_NETWORK' => '1', 'COMPOSER_ALLOW_SUPERUSER' => '1'];
        Process::run(['sh', '-ec', self::example('PHP', 'sh')], $variables, $project);
        return $project;
    }
}
