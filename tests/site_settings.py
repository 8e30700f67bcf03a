"""The real settings, for the processes that tests start. Only the passwords are cheaper to check."""

from riderdesk.settings import *  # noqa: F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
