class Refused(Exception):
    """An operation will not go ahead. The message tells the user why, and nothing has changed."""
