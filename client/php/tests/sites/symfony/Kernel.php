<?php

declare(strict_types=1);

namespace App;

use Symfony\Bundle\FrameworkBundle\FrameworkBundle;
use Symfony\Bundle\FrameworkBundle\Kernel\MicroKernelTrait;
use Symfony\Bundle\SecurityBundle\SecurityBundle;
use Symfony\Component\HttpFoundation\{Request, Response};
use Symfony\Component\HttpKernel\Kernel as BaseKernel;
use Symfony\Component\PasswordHasher\Hasher\UserPasswordHasherInterface;
use Symfony\Component\Routing\Loader\Configurator\RoutingConfigurator;
use Symfony\Component\Security\Core\Security;

final class Kernel extends BaseKernel
{
    use MicroKernelTrait;

    public function registerBundles(): iterable
    {
        return [new FrameworkBundle(), new SecurityBundle()];
    }

    public function signUp(Request $request, UserPasswordHasherInterface $hasher, Users $users): Response
    {
        $user = new User($request->request->get('name'), null);
        $users->add($user->name, $hasher->hashPassword($user, $request->request->get('password')));
        return new Response();
    }

    public function change(Request $request, UserPasswordHasherInterface $hasher, Users $users): Response
    {
        $user = $users->loadUserByIdentifier($request->request->get('name'));
        $users->upgradePassword($user, $hasher->hashPassword($user, $request->request->get('password')));
        return new Response();
    }

    public function me(Security $security): Response
    {
        return new Response($security->getUser()?->getUserIdentifier());
    }

    protected function configureRoutes(RoutingConfigurator $routes): void
    {
        $routes->add('sign-up', '/sign-up')->controller('kernel::signUp');
        $routes->add('change', '/change')->controller('kernel::change');
        $routes->add('login', '/login');
        $routes->add('me', '/me')->controller('kernel::me');
    }
}
