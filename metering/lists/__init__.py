"""Spreadsheets that change what is on file. Each is previewed by carrying it out and rolling it back."""
