"""The real settings, with a data folder and a queue that belong to this test process."""

import atexit
import os
import shutil
import tempfile
import uuid

_scratch = tempfile.mkdtemp(prefix="riderdesk-test-")
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
os.environ.update(RIDERDESK_DATA=_scratch, RIDERDESK_QUEUE=f"test-{uuid.uuid4().hex}")
for _name in ("RIDERDESK_DEMO", "RIDERDESK_URL", "EMAIL_URL"):
    os.environ.pop(_name, None)

from riderdesk.settings import *  # noqa: E402, F403
from riderdesk.settings import DATABASES  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"  # No need to outlive a power cut.
DATABASES["default"]["CONN_MAX_AGE"] = 0
CELERY_BROKER_URL = "memory://localhost/"  # These tests run jobs themselves. tests/servers.py uses the real broker.
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # Otherwise each test client lists every static file first.
