<?php

declare(strict_types=1);

namespace BlindHash\Symfony;

use BlindHash\Client;
use BlindHash\Exception\BlindHashException;
use BlindHash\HttpAnswer;
use SensitiveParameter;
use Symfony\Component\EventDispatcher\EventSubscriberInterface;
use Symfony\Component\HttpKernel\Event\ExceptionEvent;
use Symfony\Component\HttpKernel\Exception\HttpException;
use Symfony\Component\HttpKernel\KernelEvents;
use Symfony\Component\Security\Core\Exception\UserNotFoundException;
use Symfony\Component\Security\Http\Authenticator\Passport\Badge\UserBadge;
use Symfony\Component\Security\Http\Authenticator\Passport\Credentials\PasswordCredentials;
use Symfony\Component\Security\Http\Event\CheckPassportEvent;

/** What a hasher alone cannot do: answer for names that do not exist, and give an outage its HTTP status. */
final class LoginSubscriber implements EventSubscriberInterface
{
    public function __construct(private readonly Client $client)
    {
        $client->preferEvenFailures();
    }

    /** @return array<string, array{string, int}> */
    public static function getSubscribedEvents(): array
    {
        return [
            // After the throttle and the CSRF check, and before the user checker, which would load the user.
            CheckPassportEvent::class => ['checkUnknownName', 384],
            // After the error is logged, and before its page is made.
            KernelEvents::EXCEPTION => ['setStatus', -64],
        ];
    }

    public function checkUnknownName(#[SensitiveParameter] CheckPassportEvent $event): void
    {
        $user = $event->getPassport()->getBadge(UserBadge::class);
        $credentials = $event->getPassport()->getBadge(PasswordCredentials::class);
        if ($user === null || $credentials === null || $credentials->isResolved()) {
            return;
        }
        try {
            $user->getUser();
        } catch (UserNotFoundException $error) {
            // With any other, a real account does not reach the service either.
            $password = $credentials->getPassword();
            if ($password !== '' && strlen($password) <= Client::MAX_PASSWORD_BYTES) {
                $this->client->verifyUnknown(mb_strtolower($user->getUserIdentifier()), $password);
            }
            throw $error;
        }
    }

    public function setStatus(ExceptionEvent $event): void
    {
        $error = $event->getThrowable();
        if ($error instanceof BlindHashException && $error->isTemporary()) {
            $answer = HttpAnswer::to($error);
            $event->setThrowable(new HttpException($answer->status, $answer->message, $error, $answer->headers));
        }
    }
}
