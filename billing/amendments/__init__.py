"""Billing's part in putting mistakes right."""
