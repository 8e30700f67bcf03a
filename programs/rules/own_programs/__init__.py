"""Programs that a utility defines for itself."""
