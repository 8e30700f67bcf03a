"""One module per program. Each has a `Rider` that adds the program's lines to a worksheet."""
