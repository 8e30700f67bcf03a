"""From a file's bytes to its text."""

from charset_normalizer import from_bytes

# Left to choose among all encodings, it misreads short files.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]


def decoded(content: bytes) -> tuple[str, str] | None:
    """The text and its encoding. None if it is not text."""
    match = from_bytes(content, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    return None if match is None else (str(match), match.encoding)
