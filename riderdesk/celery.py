import os
from typing import Any

from celery import Celery, Task, signals
from django.db import close_old_connections

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riderdesk.settings")
app = Celery("riderdesk")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.set_default()  # The current app is otherwise kept for each thread.


@signals.task_prerun.connect
def _check_the_connection(sender: Task, **_: Any) -> None:
    """As before a page. One that is old or broken makes way for a new one."""
    if not sender.request.is_eager:
        close_old_connections()
