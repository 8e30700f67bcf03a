"""Putting a mistake right: undo, correct, end, void and delete. A program only declares what it has."""
