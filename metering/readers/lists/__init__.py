"""Lists with a row for each account, read or payment."""
