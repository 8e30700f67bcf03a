"""Tells whether what a page showed is still what there is."""

import hashlib


def digest_of(value: object) -> str:
    """For plain data, such as lists of IDs and cents, whose `repr` is the same in every process."""
    return hashlib.sha256(repr(value).encode()).hexdigest()
