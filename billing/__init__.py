"""Bills: drafting and issuing them, correcting and delivering them, and what is owed on them."""

import programs  # noqa: F401 - it keeps released names importable.
