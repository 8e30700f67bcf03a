"""A month's run, its close, issuing and `verify`."""
