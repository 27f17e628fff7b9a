"""What a visitor does at the Django site, and what its table then holds."""

from django.contrib.auth import get_user_model
from django.contrib.auth.hashers import make_password
from django.test import Client

PASSWORD = "maple-Tr41n-été"
WELCOME, WRONG, BROKEN = 302, 200, 500


def sign_up(name: str, password: str = PASSWORD) -> int:
    form = {"username": name, "password1": password, "password2": password}
    return Client(raise_request_exception=False).post("/sign-up/", form).status_code


def log_in(name: str, password: str = PASSWORD) -> int:
    form = {"username": name, "password": password}
    return Client(raise_request_exception=False).post("/login/", form).status_code


def add_old_user(name: str, hasher: str = "pbkdf2_sha256") -> str:
    """Gives the hash, which is one of Django's own."""
    hashed = make_password(PASSWORD, hasher=hasher)
    get_user_model()._default_manager.create(username=name, password=hashed)
    return hashed


def stored(name: str) -> str:
    return str(get_user_model()._default_manager.get(username=name).password)
