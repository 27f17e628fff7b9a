<?php

/**
 * Plugin Name: blindhash
 * Description: Protects stored passwords with a blindhash service.
 * Requires PHP: 8.2
 * License: MIT or Apache-2.0
 */

declare(strict_types=1);

use BlindHash\WordPress\Plugin;

defined('ABSPATH') || exit;

// build.php puts the package in this line's place.
class_exists(Plugin::class) || require __DIR__ . '/../autoload.php';

if (function_exists('wp_hash_password') || function_exists('wp_check_password')) {
    add_filter('authenticate', Plugin::reportConflict(...), 0, 0);
} else {
    Plugin::instance()->addHooks();

    function wp_hash_password(#[SensitiveParameter] mixed $password): string
    {
        return Plugin::instance()->hash((string) $password);
    }

    function wp_check_password(
        #[SensitiveParameter] mixed $password,
        #[SensitiveParameter] mixed $hash,
        mixed $user_id = '',
    ): mixed {
        $isMatch = Plugin::instance()->check((string) $password, (string) $hash, (int) $user_id);
        return apply_filters('check_password', $isMatch, $password, $hash, $user_id);
    }

    /** The plugin stores replacements itself. WordPress would fail the login if the service failed it. */
    function wp_password_needs_rehash(#[SensitiveParameter] mixed $hash, mixed $user_id = ''): bool
    {
        return false;
    }
}
