"""The one reading layer behind every upload, `check-file` and `import`. It needs no database."""
