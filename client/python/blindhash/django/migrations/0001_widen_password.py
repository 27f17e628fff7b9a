"""Makes the user model's password column text. The model is another app's, so its state stays."""

from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations, models, router
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def widen(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    model = apps.get_model(settings.AUTH_USER_MODEL)
    # SQLite enforces no width, and would copy the table from a state that may be out of date.
    if editor.connection.vendor == "sqlite":
        return
    if router.allow_migrate_model(editor.connection.alias, model):
        old = model._meta.get_field("password")
        _, _, _, keywords = old.deconstruct()
        keywords["max_length"] = None
        new = models.TextField(**keywords)
        new.set_attributes_from_name("password")
        new.model = old.model
        editor.alter_field(old.model, old, new)


class Migration(migrations.Migration):
    dependencies = (migrations.swappable_dependency(settings.AUTH_USER_MODEL),)

    # Going back leaves the column wide, since to narrow it would cut records short.
    operations = (migrations.RunPython(widen, migrations.RunPython.noop, atomic=False),)
