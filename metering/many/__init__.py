"""A whole utility's data in one step: files of many meters, monthly reads, the inbox, and the month's review."""
