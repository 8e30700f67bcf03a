"""The outbox, and sending from it."""
