"""The facility list as django-import-export writes it: the template, and the register to start from."""

from decimal import Decimal
from typing import Any

from import_export import fields, resources

from enrollment.wp_dg.models import Facility


def _column(attribute: str, heading: str) -> Any:
    return fields.Field(attribute, heading)


class FacilityResource(resources.ModelResource):
    """The list reader recognizes each of these headings, so a download can be edited and sent back."""

    reference = _column("shown_id", "Facility ID")
    name = _column("name", "Name")
    technology = _column("technology", "Technology")
    nameplate_w = _column("nameplate_w", "Nameplate (kW AC)")
    connected_on = _column("connected_on", "Connection date")
    retired_on = _column("retired_on", "Retirement date")
    metering = _column("metering", "Metering")
    credential = _column("credential", "Installer credential")

    class Meta:
        model = Facility
        fields = (
            "reference",
            "name",
            "technology",
            "nameplate_w",
            "connected_on",
            "retired_on",
            "metering",
            "credential",
        )
        chunk_size = 5000

    def dehydrate_nameplate_w(self, facility: Facility) -> Decimal:
        return Decimal(facility.nameplate_w) / 1000
