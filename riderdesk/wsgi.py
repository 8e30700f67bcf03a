import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riderdesk.settings")
application = get_wsgi_application()

if settings.PRODUCTION:  # Under any server, and not only under `riderdesk serve`.
    import_module("riderdesk.server.checks").refuse_unsafe_start()
