"""The one path of every upload, and undoing one."""
