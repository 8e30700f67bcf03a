"""Spreadsheets that add to or change what is on file."""
