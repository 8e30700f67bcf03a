"""Makes the program known to the shared mechanisms."""

from enrollment.buy_through import forms, queries  # noqa: F401 - the forms attach themselves to steps.
from enrollment.buy_through.operations import participation, queue, window  # noqa: F401 - they add to steps.
from programs.registry import MenuItem, ProgramSpec, register
from programs.rules.buy_through.terms import EFFECTIVE, Terms

register(
    ProgramSpec(
        key="buy_through",
        name="Buy-Through Program",
        short_name="Buy-Through",
        tariff="Buy-Through Program",
        effective=EFFECTIVE,
        terms=Terms,
        menu=[
            MenuItem("Capacity and queue", "stacked_bar_chart", "buy_through:overview"),
            MenuItem("Applications", "assignment", "admin:buy_through_participation_changelist"),
            MenuItem("Providers (GSPs)", "factory", "admin:buy_through_gsp_changelist"),
        ],
        cards=queries.cards,
        daily=queue.daily,
    )
)
