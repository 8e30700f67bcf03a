"""The register is the customer's, and follows it from account to account."""

from programs.models.placements import DAY, OPENED_TO_REPLACE_WITHIN, Placement, follow

__all__ = ["DAY", "OPENED_TO_REPLACE_WITHIN", "Placement", "follow"]
