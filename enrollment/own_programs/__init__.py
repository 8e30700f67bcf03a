"""Programs that a utility defines for itself, and the public page at which anyone can apply."""
