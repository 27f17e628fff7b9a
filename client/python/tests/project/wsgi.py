"""It uses the client before gunicorn forks, so each worker inherits a thread and a connection."""

from django.contrib.auth.hashers import make_password
from django.core.wsgi import get_wsgi_application

application = get_wsgi_application()
make_password("before the fork")
