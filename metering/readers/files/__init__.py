"""From an upload to files of a known format, opened within limits."""
