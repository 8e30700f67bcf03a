"""Keeps every released name importable. `table` says where each has gone, and `hook` serves it from there."""
