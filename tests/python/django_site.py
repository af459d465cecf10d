"""A Django site for django_test.py. Each request makes one call of the cache."""

import json
import os
import signal

from django.conf import settings
from django.core.cache import cache
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import path

settings.configure(
    ROOT_URLCONF=__name__, SECRET_KEY="made up", ALLOWED_HOSTS=["127.0.0.1"],
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
    CACHES={"default": {"BACKEND": "allot.django.Cache", "LOCATION": "cache",
                        "OPTIONS": {"size_limit": 16 * 2**20}}})


def call(request, name):
    arguments = json.loads(request.body)
    if name == "visit":
        result = request.session["visits"] = request.session.get("visits", 0) + 1
    elif name == "die":
        signal.raise_signal(signal.SIGKILL)
    elif name == "fill":
        result = cache.set_many({os.urandom(8).hex(): bytes(20_000) for _ in range(*arguments)})
    else:
        result = getattr(cache, name)(*arguments)
    return JsonResponse({"result": result, "worker": os.getpid()})


urlpatterns = [path("<name>", call)]
application = get_wsgi_application()
# With --preload, the store is then open before the workers are forked.
cache.get("anything")
