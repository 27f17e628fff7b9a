"""The app, which brings the checks and the migration."""

from contextlib import suppress

from django.apps import AppConfig
from django.conf import global_settings, settings
from django.contrib.auth import get_user_model, user_login_failed
from django.core import checks
from django.core.validators import MaxLengthValidator

from .._errors import Error
from .checks import check_client, check_column, check_escrow, check_other_columns
from .client import is_leaving
from .hashers import step_back
from .timing import sample_old_hashes


class BlindHashConfig(AppConfig):
    name = "blindhash.django"
    label = "blindhash"

    def ready(self) -> None:
        checks.register(check_client, checks.Tags.security, deploy=True)
        checks.register(check_escrow, checks.Tags.security)
        checks.register(check_column, checks.Tags.database)
        checks.register(check_other_columns, checks.Tags.database)
        user_login_failed.connect(sample_old_hashes)
        # A mistake in a variable is reported by the checks, and at each login.
        with suppress(Error):
            if is_leaving():
                step_back()
        # The admin's form validates the stored password too. A change to max_length would have
        # makemigrations write into Django's own app, and this list is no part of a migration.
        validators = getattr(get_user_model()._meta.get_field("password"), "validators", [])
        validators[:] = [it for it in validators if not isinstance(it, MaxLengthValidator)]
        usual = global_settings.DEFAULT_EXCEPTION_REPORTER_FILTER
        if usual == settings.DEFAULT_EXCEPTION_REPORTER_FILTER:
            settings.DEFAULT_EXCEPTION_REPORTER_FILTER = "blindhash.django.reports.PasswordFilter"
