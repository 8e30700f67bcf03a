"""One subpackage per program. No program imports another."""
