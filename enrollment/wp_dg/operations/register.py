"""Changes to a register, and what staff enter for a month's bill."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db import connection, transaction
from django.db.models import F, Q
from django.db.models.signals import post_save
from django.dispatch import receiver

from enrollment.wp_dg.matching import Plan
from enrollment.wp_dg.models import EarlierSize, Enrollment, Facility, FacilityEstimate, SolarSetting
from enrollment.wp_dg.models.register import size_on, sizes_during
from metering.models import Series
from metering.operations import keep_meter, readings_changed
from metering.readers.intervals.series import GENERATION
from programs.errors import Refused
from programs.mail import notices
from programs.models import Account, User
from programs.roles import BILLING_STAFF, CUSTOMERS, FILERS, WORKING_STAFF, Role
from programs.rules.exact import kilo, number
from programs.rules.periods import Month, day_label
from programs.rules.wp_dg.register import Entry
from programs.workflow import deadlines, undo_log
from programs.workflow.cases import lock
from programs.workflow.steps import authorize, record

COLUMNS = Entry._fields[1:]


def register_changed(enrollment: Enrollment, what: str, *, by: User | None, on: date, note: str = "") -> None:
    """Ends every change to the facilities. The caller holds the register's lock."""
    next_revision(enrollment, on)
    record(enrollment, what, by=by, note=note)
    if opened := deadlines.sync(enrollment, on):
        notices.announce(enrollment, what, by=by, opened=opened)


def next_revision(enrollment: Enrollment, on: date) -> None:
    Enrollment.objects.filter(pk=enrollment.pk).update(revision=F("revision") + 1)
    enrollment.refresh_from_db()
    metered = enrollment.facilities.filter(
        Q(meter__isnull=False) | Q(nameplate_w__gte=enrollment.terms(on).interval_from_kw * 1000)
    )
    for facility in metered.select_related("meter"):
        _match_meter(facility, enrollment)


def _match_meter(facility: Facility, enrollment: Enrollment) -> Series:
    """A facility's meter expects data on the facility's days, up to its nameplate."""
    last_day = facility.retired_on and facility.retired_on - timedelta(days=1)
    starts_on = min(max(facility.connected_on, enrollment.starts_on), last_day or date.max)
    most_w = max([facility.nameplate_w, *facility.earlier_sizes.values_list("nameplate_w", flat=True)])
    accounts = [placement.account for placement in enrollment.placements()] or [enrollment.account]
    wanted = {
        "nameplate_w": most_w,
        "starts_on": starts_on,
        "ends_on": last_day,
        "outlives_account": len(set(accounts)) > 1,
    }
    if facility.meter is None:
        name = f"{facility.name[:90]} ({facility.shown_id})" if facility.name else facility.shown_id
        facility.meter, _ = Series.objects.update_or_create(
            account=accounts[0], name=name, kind=GENERATION, defaults={"utility": enrollment.utility, **wanted}
        )
        facility.save(update_fields=["meter"])
    keep_meter(facility.meter, **wanted)
    return facility.meter


@transaction.atomic
def meter_for(facility: Facility, *, by: User) -> Series:
    authorize(facility, by, WORKING_STAFF | CUSTOMERS)
    enrollment = facility.enrollment.locked()
    return _match_meter(lock(facility), enrollment)


@transaction.atomic
def follow_accounts(enrollment: Enrollment, on: date) -> None:
    """Brings the meters and the flags in step with the accounts that bill the register."""
    enrollment = enrollment.locked()
    for facility in enrollment.facilities.exclude(meter=None).select_related("meter"):
        _match_meter(facility, enrollment)
    deadlines.refresh(enrollment, on)


@receiver(post_save, sender=Account)
def _account_changed(instance: Account, **_: Any) -> None:
    for enrollment in Enrollment.objects.filter(customer=instance.customer_id):
        follow_accounts(enrollment, instance.utility.today())


def date_sizes(enrollment: Enrollment, new_w: Mapping[int, int], changed_on: date | None) -> date | None:
    """Keeps the sizes that these facilities had before a day, by default the first that is not yet billed.

    Call it before their sizes change. It returns the day, or None if no earlier size had to be kept.
    """
    day = changed_on or enrollment.first_unbilled_day()
    if not (new_w and day):
        return None
    facilities = enrollment.facilities.annotate(before_w=size_on(day - timedelta(days=1)))
    resized = [
        row
        for row in facilities.values_list("pk", "nameplate_w", "before_w", "connected_on", named=True)
        if row.pk in new_w and (changed_on or new_w[row.pk] != row.nameplate_w)
    ]
    keys = {row.pk for row in resized}
    for size in EarlierSize.objects.filter(facility__enrollment=enrollment, changed_on__gte=day):
        if size.facility_id in keys:
            size.delete()
    with undo_log.in_bulk(EarlierSize.objects.filter(facility__enrollment=enrollment), changing=[]):
        earlier_sizes = EarlierSize.objects.bulk_create(
            EarlierSize(facility_id=row.pk, nameplate_w=row.before_w, changed_on=day)
            for row in resized
            if row.connected_on < day and row.before_w != new_w[row.pk]
        )
    return day if earlier_sizes else None


def apply_plan(enrollment: Enrollment, plan: Plan) -> None:
    """Written as plain statements: building a model for each of 100,000 rows takes several times as long."""
    table, day = Facility._meta.db_table, connection.ops.adapt_datefield_value

    def values(entries: Sequence[Entry], last: int | None) -> list[tuple[Any, ...]]:
        return [(*e[1:5], day(e.connected_on), day(e.retired_on), *e[7:], last or e.key) for e in entries]

    changing = [entry.key for entry in [*plan.changed, *plan.removed]]
    with undo_log.in_bulk(enrollment.facilities.all(), changing), connection.cursor() as cursor:
        assignments = ", ".join(f"{column} = %s" for column in COLUMNS)
        cursor.executemany(
            f"UPDATE {table} SET {assignments} WHERE id = %s", values([*plan.changed, *plan.removed], None)
        )
        insert, rows = f"{table} ({', '.join(COLUMNS)}, enrollment_id)", values(plan.added, enrollment.pk)
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {insert} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            cursor.executemany(f"INSERT INTO {insert} VALUES ({', '.join(['%s'] * (len(COLUMNS) + 1))})", rows)


def _tell_the_other_side(enrollment: Enrollment, facility: Facility, what: str, by: User) -> None:
    role = Role.CUSTOMER if by.is_staff else Role.PROGRAM
    notices.send(
        notices.audience(enrollment.utility_id, role, enrollment.customer),
        f"{enrollment.customer}: {what}",
        f"{by} changed the register of {enrollment.customer}. {what}.",
        link=facility.get_absolute_url(),
    )


@undo_log.undoable()
def save_facility(
    enrollment: Enrollment,
    fields: dict[str, Any],
    *,
    facility: Facility | None = None,
    by: User,
    on: date,
    note: str = "",
    size_from: date | None = None,
) -> Facility:
    """Adds a facility, or changes the given one. A changed size counts from `size_from`, or the first unbilled day."""
    authorize(enrollment, by, FILERS)
    enrollment = enrollment.locked()
    before = lock(facility) if facility else None
    saved = lock(facility) if facility else Facility(enrollment=enrollment)
    if before and not by.is_staff:  # It would lower a bill with nobody's acceptance.
        this_month = Month.of(on).first_day
        if before.retired_on or set(fields) != {"retired_on"} or fields["retired_on"] < this_month:
            raise Refused(f"A change before {day_label(this_month)} goes through staff or the annual report.")
    for name, value in fields.items():
        setattr(saved, name, value)
    if saved.retired_on and saved.retired_on < saved.connected_on:
        raise Refused(f"It cannot be retired before it was connected, on {day_label(saved.connected_on)}.")
    if (
        saved.reference
        and enrollment.facilities.filter(reference__iexact=saved.reference).exclude(pk=saved.pk).exists()
    ):
        raise Refused(f"The register already has a facility with the ID {saved.reference}.")
    dated = date_sizes(enrollment, {saved.pk: saved.nameplate_w}, size_from) if before else None
    saved.save()
    if before is None:
        what = f"Added {saved}, {number(kilo(saved.nameplate_w))} kW, from {day_label(saved.connected_on)}"
    elif differences := describe_change(as_entry(before), as_entry(saved)):
        what = f"Changed {saved}: {differences}" + (f". The size counts from {day_label(dated)}" if dated else "")
    elif size_from:
        what = f"The size of {saved} counts from {day_label(size_from)}"
    else:
        return saved
    register_changed(enrollment, what, by=by, on=on, note=note)
    _tell_the_other_side(enrollment, saved, what, by)
    return saved


def as_entry(facility: Facility) -> Entry:
    return Entry(facility.pk, *(getattr(facility, name) for name in COLUMNS))


def describe_change(old: Entry, new: Entry) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, int):
            return f"{number(kilo(value))} kW"
        return day_label(value) if isinstance(value, date) else value or "none"

    names = {"nameplate_w": "size", "reference": "ID", "connected_on": "connected", "retired_on": "retired"}
    return "; ".join(
        f"{names.get(name, name)} {shown(now)}" + (f" (was {shown(was)})" if was else "")
        for name, was, now in zip(COLUMNS, old[1:], new[1:], strict=True)
        if was != now
    )


@undo_log.undoable()
def set_solar_factor(
    enrollment: Enrollment,
    month: Month,
    *,
    peak_hour_ending: int | None = None,
    factor_percent: Decimal | None = None,
    reason: str,
    by: User,
) -> None:
    """With neither figure, the month goes back to last year's meter data."""
    authorize(enrollment, by, BILLING_STAFF)
    if peak_hour_ending and factor_percent is not None:
        raise Refused("Enter the hour or the factor, not both.")
    if peak_hour_ending or factor_percent is not None:
        values = {"peak_hour_ending": peak_hour_ending, "factor_percent": factor_percent, "reason": reason}
        SolarSetting.objects.update_or_create(enrollment=enrollment, month=month, defaults=values)
        what = (
            f"last year's peak in hour ending {peak_hour_ending}"
            if factor_percent is None
            else f"{number(factor_percent)}%"
        )
    else:
        enrollment.solar_settings.filter(month=month).delete()
        what = "back to last year's meter data"
    record(enrollment, f"Solar factor for {month.label}: {what}", by=by, note=reason)


@undo_log.undoable()
def set_estimates(
    enrollment: Enrollment,
    facilities: Sequence[Facility],
    month: Month,
    *,
    basis: str,
    kwh: Decimal | None = None,
    kw_at_peak: Decimal | None = None,
    reason: str,
    by: User,
) -> None:
    """`basis` is "estimate", "formulas", or "meter" to take an earlier choice back."""
    authorize(enrollment, by, BILLING_STAFF)
    if [kwh is not None, kw_at_peak is not None] != [basis == "estimate"] * 2:
        raise Refused("An estimate needs both figures, and the other choices take none.")
    for facility in facilities:
        if facility.enrollment_id != enrollment.pk:
            raise Refused(f"{facility} is in another register.")
        sizes = sizes_during(month.period, facility.nameplate_w, facility.earlier_sizes.all())
        nameplate_kw = kilo(max(watts for watts, _ in sizes))
        if (kw_at_peak or 0) > nameplate_kw or (kwh or 0) > nameplate_kw * (24 * month.days + 1):
            raise Refused(f"That is more than {number(nameplate_kw)} kW of nameplate capacity can produce.")
        if basis == "meter":
            facility.estimates.filter(month=month).delete()
        else:
            values = {"kwh": kwh, "kw_at_peak": kw_at_peak, "reason": reason}
            FacilityEstimate.objects.update_or_create(facility=facility, month=month, defaults=values)
    which = facilities[0] if len(facilities) == 1 else f"{len(facilities)} facilities"
    how = {"estimate": "an estimate", "formulas": "the formulas", "meter": "meter data"}[basis]
    record(enrollment, f"{month.label} for {which} is to be billed on {how}", by=by, note=reason)


@receiver(readings_changed)
def _review_late_data(series: Series, **_: Any) -> None:
    if series.kind == GENERATION and (facility := Facility.objects.filter(meter=series, meter__void=False).first()):
        enrollment, today = facility.enrollment, series.utility.today()
        # After the commit, because a change to the register takes these two locks in the other order.
        transaction.on_commit(lambda: deadlines.refresh(enrollment, today), robust=True)
