"""Settling many corrections at once, as after a backdated rate."""
