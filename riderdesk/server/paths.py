"""Where data lives: never in the package."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path


def data_folder(*, demo: bool = False) -> Path:
    given = os.environ.get("RIDERDESK_DATA")
    return Path(given).expanduser().resolve() if given else user_data_path("riderdesk-demo" if demo else "riderdesk")


def secret_key(folder: Path) -> str:
    """Made once, readable by its owner alone, and the same for processes that start together."""
    path = folder / "secret-key"
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            with suppress(FileExistsError):
                os.link(draft.name, path)
    return path.read_text().strip()
