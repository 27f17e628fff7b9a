"""Gives an outage and a limit their HTTP statuses, in place of 500."""

import logging

from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from .._errors import AccountLimitError, BusyError, UnavailableError


class TryLater(MiddlewareMixin):
    """Answers 429 for an account at its limit, and 503 while the service is busy or away."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, AccountLimitError):
            response = HttpResponse("Too many attempts. Please try again later.", status=429)
        elif isinstance(error, (BusyError, UnavailableError)):
            logging.getLogger("blindhash").error("blindhash: %s", error)
            response = HttpResponse("Please try again later.", status=503)
        else:
            return None
        if isinstance(error, BusyError):
            response["Retry-After"] = error.retry_after
        return response
