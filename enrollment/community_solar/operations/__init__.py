"""Everything that changes the program's records."""
