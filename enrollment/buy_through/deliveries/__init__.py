"""The pages and uploads of a participating account's months."""
