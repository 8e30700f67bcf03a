"""Noticing that an issued bill's inputs have changed, and settling the difference, singly or in bulk."""
