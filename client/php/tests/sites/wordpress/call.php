<?php

// Calls the WordPress function that a test names. Logins go through wp-login.php.

declare(strict_types=1);

define('WP_INSTALLING', $_POST['call'] === 'install');
require __DIR__ . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

[$name, $password] = [$_POST['name'] ?? '', $_POST['password'] ?? ''];
$id = WP_INSTALLING ? 0 : username_exists($name);
echo match ($_POST['call']) {
    'install' => wp_install('Site', $name, 'admin@example.com', false, '', $password)['user_id'],
    'update-schema' => count(dbDelta('all')),
    'sign-up' => wp_create_user($name, $password, "$name@example.com"),
    'me' => wp_get_current_user()->user_login,
    'reset' => reset_password(get_userdata($id), $password),
    'edit' => wp_update_user(['ID' => $id, 'user_pass' => $password, 'display_name' => 'Edited']),
    'add-application' => WP_Application_Passwords::create_new_application_password($id, ['name' => uniqid()])[0],
    'use-application' => add_filter('application_password_is_api_request', '__return_true')
        && add_filter('wp_is_application_passwords_available', '__return_true')
        && wp_authenticate($name, $password) instanceof WP_User,
};
