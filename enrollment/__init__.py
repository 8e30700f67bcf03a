"""One subpackage per program. No program imports another."""

import programs  # noqa: F401 - it keeps released names importable.
