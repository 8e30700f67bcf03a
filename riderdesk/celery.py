import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riderdesk.settings")
app = Celery("riderdesk")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()  # The current app is otherwise kept for each thread.
