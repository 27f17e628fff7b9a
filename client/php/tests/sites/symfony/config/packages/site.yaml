framework:
    secret: test
    router: { utf8: true }
    session: { handler_id: ~, storage_factory_id: session.storage.factory.native, save_path: '%kernel.cache_dir%' }

security:
    enable_authenticator_manager: true
    providers:
        users: { id: App\Users }
    firewalls:
        main:
            form_login: { login_path: /login, check_path: /login, username_parameter: name, password_parameter: password }

services:
    App\Users:
        tags:
            - { name: kernel.event_listener, event: Symfony\Component\Security\Http\Event\LoginFailureEvent, method: countFailure }

when@legacy:
    security:
        password_hashers:
            Symfony\Component\Security\Core\User\PasswordAuthenticatedUserInterface:
                id: BlindHash\Symfony\PasswordHasher
                migrate_from: [sha512]
