"""Meters, interval and price series, file readers and data checks."""

import programs  # noqa: F401 - it keeps released names importable.
