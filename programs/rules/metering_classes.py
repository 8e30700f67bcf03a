"""The metering that GRDA asks of a generator. Rider WP-DG and Community Solar draw the same lines."""

from decimal import Decimal
from enum import StrEnum


class Metering(StrEnum):
    NONE = "none"
    INTERVAL = "interval"
    TELEMETRY = "telemetry"


def by_size(nameplate_w: int, interval_from_kw: Decimal, telemetry_above_kw: Decimal) -> Metering:
    if nameplate_w > telemetry_above_kw * 1000:
        return Metering.TELEMETRY
    return Metering.INTERVAL if nameplate_w >= interval_from_kw * 1000 else Metering.NONE
