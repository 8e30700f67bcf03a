"""What the pages of meters and uploads say."""

from dataclasses import dataclass
from typing import Any

from metering import queries
from metering.models import Series, SeriesMonth, Upload
from metering.readers.intervals.columns.tracks import MAIN
from programs.models import User
from programs.pages.display import BAD, Badge, Fact, moment
from programs.rules.exact import count_of, kilo, number
from programs.templatetags import figures


def measure(series: Series) -> str:
    kind = series.get_kind_display()
    return f"{kind}, {number(kilo(series.nameplate_w))} kW nameplate" if series.nameplate_w else kind


def why_no_meters(user: User, *, search: str, lacking: str) -> str:
    if lacking:
        return "All of these have data for the month."
    if search:
        return "Nothing matches."
    if user.is_staff:
        return "There are no meters yet. Add one for each account's load, then upload its data."
    return "There are no meters yet. To send a generator's output, open that facility in your register."


def month_figures(series: Series, row: SeriesMonth, received: SeriesMonth | None) -> list[Fact]:
    facts = [] if series.is_price else [Fact("Total", f"{number(kilo(row.total))} kWh")]
    facts.append(Fact("Highest", queries.value_label(series, row.peak, row.minutes)))
    facts.append(Fact("Readings", number(row.present)))
    if received:
        facts.append(Fact("Received, kept apart", f"{number(kilo(received.total))} kWh", received.get_absolute_url()))
    return facts


def version_badges(version: SeriesMonth) -> list[Badge]:
    marks = [
        (version.channel != MAIN, Badge(f"{version.channel.capitalize()} channel")),
        (version.current, Badge("Current")),
        (version.withdrawn, Badge("Withdrawn", BAD)),
    ]
    return [badge for applies, badge in marks if applies]


def upload_facts(upload: Upload) -> list[Fact]:
    target = upload.target
    customer = upload.customer
    assert upload.stored_at
    return [
        Fact("Files", ", ".join(map(str, upload.files.all()))),
        Fact("For", target, target.get_absolute_url()) if target else Fact("For", "Deleted"),
        Fact("Customer", customer, customer.get_absolute_url() if customer else ""),
        Fact("Stored", f"{moment(upload.stored_at)} · {upload.created_by or 'The command line'}"),
        Fact("What it did", upload.result.get("outcome")),
    ]


@dataclass(frozen=True)
class ReadingsPreview:
    series: Series
    preview: dict[str, Any]

    def figures(self) -> list[Fact]:
        read = self.preview["figures"]
        if self.series.is_price:
            facts = [Fact("Mean", f"{read['mean_per_mwh']} $/MWh"), Fact("Highest", f"{read['max_per_mwh']} $/MWh")]
        else:
            facts = [
                Fact("Total", f"{figures.number(read['total_kwh'])} kWh"),
                Fact(f"Peak, {self.preview['peak_at']}", f"{figures.number(read['peak_kw'])} kW"),
            ]
        if read.get("received_kwh"):
            facts.append(Fact("Received, kept apart", f"{figures.number(read['received_kwh'])} kWh"))
        spacing = "Days" if read.get("days") else f"{read.get('minutes')}-minute intervals"
        facts.append(Fact(spacing, figures.number(read.get("intervals"))))
        facts.append(Fact("Missing", figures.number(read.get("missing"))))
        if read.get("estimated"):
            facts.append(Fact("Sent as estimates", figures.number(read["estimated"])))
        return facts

    def change(self) -> str:
        if not self.preview["changes_anything"]:
            return "Nothing. All of this is already on file."
        if not (months := self.preview["new_months"]):
            return ""
        span = months[0] if len(months) == 1 else f"{months[0]} to {months[-1]}"
        adds = f"It adds {count_of(len(months), 'new month')}: {span}."
        return adds if self.preview["on_file"] else f"{adds} It replaces nothing."
