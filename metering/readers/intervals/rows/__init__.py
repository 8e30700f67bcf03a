"""The pass over a table's rows, from their cells to values with their times."""
