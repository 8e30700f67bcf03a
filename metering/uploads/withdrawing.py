"""Takes an upload's readings out of a series. Later uploads and reviews stay."""

from collections import defaultdict
from contextlib import suppress

from django.db.models import Min, Q

from metering import operations
from metering.models import Series, SeriesMonth, Upload
from metering.readers.findings import Findings
from metering.readers.intervals.columns.tracks import MAIN
from metering.uploads import operations as uploads
from metering.uploads.replay import Replay, is_same
from programs.rules.exact import count_of, kilo, number
from programs.rules.periods import Month
from programs.workflow import dry_run
from programs.workflow.cases import Taken

MOST_MONTHS_LISTED = 14


def withdraw(upload: Upload, series: Series, taken: Taken) -> None:
    """The upload is already marked as undone, and the series is locked."""
    lines = rebuild(upload, series, taken)
    dry_run.say(*lines[:MOST_MONTHS_LISTED])
    if len(lines) > MOST_MONTHS_LISTED:
        dry_run.say(f"And {count_of(len(lines) - MOST_MONTHS_LISTED, 'more change')} of the kind")
    if not lines:
        dry_run.say("No reading changes")
    _forget_its_answers(series)


def rebuild(upload: Upload, series: Series, taken: Taken) -> list[str]:
    """Says what changes."""
    _recover_arrivals(series)
    since = uploads.touching(series).exclude(undone_at=None).aggregate(first=Min("stored_at"))["first"]
    lines = []
    for channel, months in _reached(upload, series).items():
        replay = Replay(series, channel, since)
        for month in sorted(months):
            lines += _rebuild(replay, month, upload, taken)
    operations.readings_changed.send(Series, series=series)
    return lines


def _reached(upload: Upload, series: Series) -> dict[str, set[Month]]:
    """By channel: its own months, and those beside them with estimates, which may have drawn on it."""
    months = defaultdict(set)
    own_versions = series.months.filter(Q(upload=upload) | Q(arrivals__upload=upload))
    own = set(own_versions.values_list("channel", "month"))
    for channel, month in own:
        months[channel].add(month)
    for channel, month in series.months.filter(estimated__gt=0).values_list("channel", "month").distinct():
        if own & {(channel, month - 1), (channel, month + 1)}:
            months[channel].add(month)
    return months


def _rebuild(replay: Replay, month: Month, upload: Upload, taken: Taken) -> list[str]:
    series, result = replay.series, replay.month(month)
    rows = series.months.filter(channel=replay.channel, month=month)
    current = rows.filter(current=True).first()
    rows.filter(pk__in=[version.pk for version in result.tainted]).update(withdrawn=True)
    old = current.data(replay.zone) if current else None
    if current not in result.tainted and is_same(old, result.data):
        return []
    if current:
        current.current = False
        current.save(update_fields=["current"])
    name = month.label + ("" if replay.channel == MAIN else f" ({replay.channel})")
    if result.data is None:
        return [f"{name} is left with no readings"]
    note = f"As it would be without upload {upload.pk}, which was undone"
    new = operations.add_version(
        series, replay.channel, None, result.data, note, taken.by, origin=SeriesMonth.Origin.REPLAYED
    )
    lines = [f"{name} goes from {_describe(series, current)} to {_describe(series, new)}"]
    if lost := [version for version in result.lost_reviews if not version.withdrawn]:
        lines.append(f"{name}: {count_of(len(lost), 'review')} of the withdrawn readings no longer applies in full")
    return lines


def _describe(series: Series, row: SeriesMonth | None) -> str:
    if row is None:
        return "nothing"
    return count_of(row.present, "price") if series.is_price else f"{number(kilo(row.total))} kWh"


def _recover_arrivals(series: Series) -> None:
    """Format 1 kept no arrivals, but it kept the files. If one no longer reads, its versions stand in for it."""
    for upload in uploads.stored_for(series).filter(undone_at=None, arrivals=None).order_by("stored_at"):
        if "has_arrivals" in upload.result:
            continue
        answers = {question["option"]: question["answer"] for question in upload.result["questions"]}
        findings, channels = Findings({**answers, **upload.options}), {}
        met = series.months.filter(pk__lte=upload.result["basis"]).order_by("-version")
        if met.exists():
            with findings.reading(), suppress(FileNotFoundError):
                channels = uploads.KINDS[upload.kind].read(series, uploads.contents(upload), findings)
        for channel, months, _ in operations.arriving(series, channels if findings.acceptable else {}):
            for new in months:
                if onto := met.filter(channel=channel, month=new.month).first():
                    operations.keep_arrival(upload, onto, new)
        upload.result["has_arrivals"] = True
        upload.save(update_fields=["result"])


def _forget_its_answers(series: Series) -> None:
    """The next file is not read with the unit or the time zone of one that did not belong here."""
    answers: dict[str, str] = {}
    for upload in uploads.stored_for(series).filter(undone_at=None).order_by("stored_at"):
        answers |= uploads.answers_to_remember(upload)
    Series.objects.filter(pk=series.pk).update(answers=answers)
