"""GRDA's Community Solar Program."""
