"""What the rider asks of a register that it does not yet show. Flags inform staff; they decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import F

from enrollment.wp_dg.models import Enrollment
from enrollment.wp_dg.models.register import connected, register_number
from metering import queries as series_queries
from programs.roles import Role
from programs.rules.exact import count_of, kilo, number
from programs.rules.metering_classes import Metering
from programs.rules.periods import Month
from programs.rules.wp_dg.register import Entry, needs_review, required_credential, required_metering, split
from programs.rules.wp_dg.terms import Credential, Technology, Terms
from programs.workflow.cases import Todo, todos_of

MONTHS_LOOKED_BACK = 12
MOST_NAMED = 25


@dataclass(frozen=True)
class Flag:
    code: str
    title: str
    clause: str
    entries: Sequence[Entry] = ()
    due_on: date | None = None

    def as_json(self) -> dict[str, object]:
        return {
            "code": self.code,
            "title": self.title,
            "clause": self.clause,
            "count": len(self.entries),
            "more": max(len(self.entries) - MOST_NAMED, 0),
            "facilities": [{"pk": max(e.key, 0), "label": label(e)} for e in self.entries[:MOST_NAMED]],
        }


def label(entry: Entry) -> str:
    called = entry.name or entry.reference or (register_number(entry.key) if entry.key > 0 else f"Line {-entry.key}")
    return f"{called}, {number(kilo(entry.nameplate_w))} kW"


def facility_flags(enrollment: Enrollment, entries: Sequence[Entry], on: date) -> list[Flag]:
    """For the register's entries, or for those that a report would leave in it."""
    terms = enrollment.terms(on)
    approvals = enrollment.interconnections.exclude(approved_on=None).exclude(state="withdrawn")
    approved_w = dict(approvals.order_by("nameplate_w").values_list("facility_id", "nameplate_w"))
    with_data = set(enrollment.facilities.filter(meter__months__isnull=False).values_list("pk", flat=True))
    found: dict[str, list[Entry]] = {code: [] for code in _titles(terms)}
    standing = [entry for entry in entries if not (entry.retired_on and entry.retired_on <= on)]
    asks = {
        (size, technology): (
            needs_review(size, terms),
            required_credential(size, terms),
            required_metering(size, technology, terms),
        )
        for size, technology in {(entry.nameplate_w, entry.technology) for entry in standing}
    }
    for entry in standing:
        review, credential, metering = asks[entry.nameplate_w, entry.technology]
        if review and approved_w.get(entry.key, 0) < entry.nameplate_w:
            found["approval"].append(entry)
        if entry.credential not in (Credential.ENGINEER, credential):
            found[credential if entry.credential else "unstated"].append(entry)
        metered = entry.key in with_data or entry.metering in (Metering.INTERVAL, Metering.TELEMETRY)
        if metering == Metering.TELEMETRY and entry.metering != metering:
            found[metering].append(entry)
        elif not metered and entry.nameplate_w >= terms.interval_from_kw * 1000:
            found[Metering.INTERVAL].append(entry)
        if not metered and entry.technology != Technology.SOLAR:
            found["non_solar"].append(entry)
    flags = [Flag(str(code), *_titles(terms)[code], entries) for code, entries in found.items() if entries]
    qualified = split(standing, terms).qualified_kw
    if qualified >= terms.threshold_review_kw and not enrollment.threshold_reviewed_on:
        title = f"At {number(terms.threshold_review_kw)} kW of qualified generation, the thresholds are up for review"
        flags.append(Flag("threshold", title, "Availability"))
    return flags


def _titles(terms: Terms) -> dict[str, tuple[str, str]]:
    return {
        "approval": (
            f"Above {number(terms.review_above_kw)} kW with no approved interconnection",
            "Interconnection 3.b",
        ),
        Credential.ENGINEER: (
            f"{number(terms.engineer_from_kw)} kW or more, not installed under an engineer",
            "Interconnection 3.a",
        ),
        Credential.ELECTRICIAN: ("Not installed under an electrician or an engineer", "Interconnection 3.a"),
        "unstated": ("The installer's credential is not stated", "Interconnection 3.a"),
        Metering.INTERVAL: (f"{number(terms.interval_from_kw)} kW or more with no interval metering", "Metering 1.a"),
        Metering.TELEMETRY: (f"Above {number(terms.telemetry_above_kw)} kW with no telemetry", "Metering 1.b"),
        "non_solar": ("Not solar, and not metered", "Metering 1.d"),
    }


def late_data(enrollment: Enrollment, on: date) -> list[Flag]:
    """Facilities that owe interval data for one of the last 12 months, with the oldest such month."""
    terms = enrollment.terms(on)
    grace = timedelta(days=int(terms.data_due_days))
    months = [m for m in (Month.of(on) - MONTHS_LOOKED_BACK).through(Month.of(on)) if m.last_day + grace < on]
    owing = enrollment.facilities.filter(connected(months[0].first_day if months else on, on))
    owing = owing.filter(nameplate_w__gte=terms.interval_from_kw * 1000).exclude(retired_on=F("connected_on"))
    facilities = list(owing.select_related("meter__account", "meter__utility").order_by("pk"))
    rows = series_queries.stored([f.meter for f in facilities if f.meter], months)
    covered = {month: enrollment.covers(month) for month in months} if facilities else {}
    late: list[tuple[Month, Entry]] = []
    for facility in facilities:
        for month in months:
            row = rows.get((facility.meter_id or 0, month))
            if covered[month].within(facility.connected_on, facility.retired_on).days and (
                not (row and facility.meter) or series_queries.open_counts(facility.meter, row)[0]
            ):
                late.append((month, Entry(facility.pk, facility.nameplate_w, facility.reference, facility.name)))
                break
    if not late:
        return []
    oldest = min(month for month, _ in late)
    title = f"Interval data is late, from {oldest.label}"
    return [Flag("late", title, "Metering 1.a", [entry for _, entry in late], oldest.last_day + grace)]


def register_flags(enrollment: Enrollment, on: date) -> list[Flag]:
    return facility_flags(enrollment, enrollment.entries(), on) + late_data(enrollment, on)


def _after_closing(enrollment: Enrollment) -> str:
    closed = f"Account {enrollment.account.number} is closed."
    if followers := [placement.account for placement in enrollment.placements() if placement.follows]:
        return f"{closed} Confirm that the register is now billed on account {followers[-1].number}"
    return f"{closed} Move the register to the customer's next account, or end it"


@todos_of(Enrollment)
def _while_it_runs(enrollment: Enrollment, on: date) -> list[Todo]:
    is_running = enrollment.state == Enrollment.State.ACTIVE and enrollment.program.runs_on(on)
    return register_todos(enrollment, on) if is_running else []


def register_todos(enrollment: Enrollment, on: date) -> list[Todo]:
    flags = {flag.code: flag for flag in register_flags(enrollment, on)}
    todos, url = [], enrollment.get_absolute_url() + "#flags"
    if enrollment.has_lost_its_account:
        todos.append(Todo("account", _after_closing(enrollment), Role.PROGRAM))
    if flags.pop("threshold", None):
        todos.append(Todo("threshold", "Review the thresholds for qualified generation", Role.PROGRAM, url=url))
    if late := flags.get("late"):
        title = f"Upload late generator output for {count_of(len(late.entries), 'facility', 'facilities')}"
        todos.append(Todo("late", title, Role.CUSTOMER, late.due_on, url))
    if flags:
        todos.append(
            Todo(
                "flags",
                f"Look into {count_of(len(flags), 'flag')} on the register",
                Role.PROGRAM,
                url=url,
                announce=False,
            )
        )
    return todos
