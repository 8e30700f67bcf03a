"""GRDA Rider WP-DG: distributed generation on a wholesale customer's system."""
