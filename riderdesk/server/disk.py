"""Recognizes a full disk, in each of the ways that it is reported."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
POSTGRES_DISK_FULL = "53100"
SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")


def is_full(error: BaseException | None) -> bool:
    """Looks at the error's causes too, since Django wraps the driver's."""
    if error is None:
        return False
    return (
        getattr(error, "errno", None) in NO_ROOM
        or getattr(error, "sqlstate", None) == POSTGRES_DISK_FULL
        or getattr(error, "sqlite_errorname", None) in SQLITE_NO_ROOM
        or is_full(error.__cause__ or error.__context__)
    )
