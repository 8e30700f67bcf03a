"""Inviting people, and giving and taking their access."""
