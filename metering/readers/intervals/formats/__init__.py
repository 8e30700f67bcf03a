"""Formats that are no plain table, given again as plain rows or as readings."""
