"""GRDA Rider WP-DG: annual reports, the facility register and interconnection requests."""
