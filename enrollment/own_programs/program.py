"""Makes the program known to the shared mechanisms."""

from enrollment.own_programs import forms, line, mending, operations, queries  # noqa: F401 - they declare themselves.
from programs.registry import Existing, MenuItem, ProgramSpec, register
from programs.rules.lines import energy_on
from programs.rules.own_programs.bill import KEY
from programs.rules.own_programs.terms import EFFECTIVE, Terms

register(
    ProgramSpec(
        key=KEY,
        name="Your own programs, such as net metering",
        short_name="Own programs",
        tariff="Each program's own definition",
        effective=EFFECTIVE,
        terms=Terms,
        menu=[
            MenuItem("Own programs", "tune", "own_programs:offerings"),
            MenuItem("Applications", "inbox", "admin:own_programs_application_changelist"),
        ],
        cards=queries.cards,
        enrollment="own_programs.Application",
        existing=Existing(forms.ExistingForm, operations.record_existing),
        existing_url_name="own_programs:existing",
        daily=operations.daily,
        uptake=queries.uptake,
        oversold=line.oversold,
        line_codes=["own_*"],
        energy_is="the energy is what was credited by the kWh",
        energy_kwh=lambda bill: energy_on(bill.lines, "own_export_credit") + energy_on(bill.lines, "own_share_credit"),
    )
)
