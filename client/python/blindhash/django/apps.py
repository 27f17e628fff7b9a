"""The app, which brings the checks and the migration."""

from django.apps import AppConfig
from django.conf import global_settings, settings
from django.contrib.auth import get_user_model
from django.core import checks
from django.core.validators import MaxLengthValidator

from .checks import check_client, check_column


class BlindHashConfig(AppConfig):
    name = "blindhash.django"
    label = "blindhash"

    def ready(self) -> None:
        checks.register(check_client, checks.Tags.security, deploy=True)
        checks.register(check_column, checks.Tags.database)
        # The admin's form validates the stored password too. A change to max_length would have
        # makemigrations write into Django's own app, and this list is no part of a migration.
        validators = getattr(get_user_model()._meta.get_field("password"), "validators", [])
        validators[:] = [it for it in validators if not isinstance(it, MaxLengthValidator)]
        usual = global_settings.DEFAULT_EXCEPTION_REPORTER_FILTER
        if usual == settings.DEFAULT_EXCEPTION_REPORTER_FILTER:
            settings.DEFAULT_EXCEPTION_REPORTER_FILTER = "blindhash.django.reports.PasswordFilter"
