"""A whole utility's meter data in one step: files of many meters, the inbox, and the month's review."""
