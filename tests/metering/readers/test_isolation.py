"""No file may take the site down: each is read in another process, under limits."""

import io
import json
import os
import re
import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pytest
from click.testing import CliRunner
from django.core.exceptions import ValidationError
from django.core.files.base import ContentFile
from django.db import connection
from PIL import Image

from billing.delivery import appearance
from metering.models import Series, Upload
from metering.readers.files import isolation
from metering.readers.files.isolation import isolated
from metering.readers.files.messages import Limits
from metering.readers.findings import Findings
from metering.readers.intervals.series import read_series
from metering.uploads import operations as uploads
from metering.uploads import series_upload
from programs.errors import Refused
from programs.jobs import operations as jobs
from riderdesk.commands.files import import_files
from tests.billing.delivery.test_delivery import font_of_squares
from tests.metering.readers import files, unruly_readers
from tests.riderdesk.test_api import JUNE_LOAD, Caller
from tests.world import Wholesale, together


def workbook_with_strays(*strays, sheets=3, last_kwh=7):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for day in range(1, sheets + 1):
        sheet = workbook.create_sheet(f"June {day} & after")
        sheet.append(["Interval start", "kWh"])
        sheet.append([])
        for hour in range(24):
            sheet.append([f"2024-06-0{day}T{hour:02}:00Z", last_kwh if hour == 23 else 7])
        for address in strays:
            sheet[address] = "x"
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def without_cell_addresses(workbook):
    """Each stray is then placed by the empty cells before it, which only the memory limit can catch."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {
            name: archive.read(name).replace(b'<c r="XFD', b"<c/>" * 16_000 + b'<c r="XFD')
            for name in archive.namelist()
        }
    return files.zipped({name: re.sub(rb'<c r="\w+"', b"<c", content) for name, content in parts.items()})


def errors_of(reader, *arguments):
    findings = Findings()
    with findings.reading():
        isolated(reader)(*arguments, findings)
    return " ".join(error.message for error in findings.errors)


@pytest.mark.parametrize("strays", [["BH999999"], ["XFD1048576"], ["XFD1", "D1048576"]])
def test_stray_cells_cost_no_memory(monkeypatch, strays):
    monkeypatch.setattr(isolation, "limits", Limits(megabytes=400))
    channels = isolated(read_series)([("a.xlsx", workbook_with_strays(*strays))], "load", Findings({"sheet": "all"}))
    assert [int(readings.values.sum()) for readings in channels.values()] == [72 * 7000]


def test_a_sheet_with_strays_keeps_its_line_numbers():
    _, findings = files.read(workbook_with_strays("XFD1048576", sheets=1, last_kwh="seven"))
    assert [error.line for error in findings.errors] == [26]


def test_a_sheet_that_calamine_finds_too_large_is_not_called_damaged():
    _, findings = files.read(without_cell_addresses(workbook_with_strays("XFD1048576")))
    assert "Clear its stray cells" in findings.errors[0].message


def test_an_upload_past_the_memory_limit_gets_an_error_and_is_not_retried(grda):
    file = ContentFile(without_cell_addresses(workbook_with_strays("XFD6000")), "far.xlsx")
    upload = uploads.start("meter", grda.meter, [file], by=grda.billing)
    jobs.run_waiting()
    upload = Upload.objects.get(pk=upload.pk)
    assert (upload.job.status, upload.job.attempts) == ("done", 1)
    assert "memory limit of 1,500 MB" in upload.result["errors"][0]["message"]


def test_each_way_of_failing_is_named_and_the_next_file_is_read(monkeypatch):
    assert "memory limit" in errors_of(unruly_readers.hoard)
    assert "unexpected error" in errors_of(unruly_readers.crash)
    monkeypatch.setattr(isolation, "limits", Limits(seconds=0.3))
    assert "time limit of 0.3 seconds" in errors_of(unruly_readers.spin)
    monkeypatch.undo()
    progress = []
    findings = Findings(on_progress=lambda *counts: progress.append(counts))
    assert isolated(unruly_readers.report)(findings) != os.getpid()
    assert (progress, findings.warnings[0].message) == ([(1, 2)], "Halfway.")


def test_every_kind_of_upload_is_read_apart(grda, monkeypatch):
    def refuse():
        raise InterruptedError

    monkeypatch.setattr(isolation, "_take_child", refuse)
    program = grda.utility.programs.first()
    for name, kind in uploads.KINDS.items():
        with pytest.raises(InterruptedError):
            kind.read(grda.meter if name in ("meter", "prices") else program, [], Findings({"month": "2024-06"}))


@pytest.mark.parametrize("kind", ["meters", "reads"])
def test_a_zip_is_opened_only_apart(grda, monkeypatch, kind):
    """To give the first bytes of a bzip2 member, zipfile can unpack gigabytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("list.csv", "Account,Month,kWh\n1,2024-06,5\n")
    upload = uploads.stage(kind, grda.utility, [ContentFile(content.getvalue(), "list.zip")], by=grda.billing)
    monkeypatch.delattr(zipfile, "ZipFile")
    uploads.check(upload)
    assert upload.options["shape"] == "accountmonthkwh"


def test_a_logo_and_a_font_are_read_under_the_limits(grda, monkeypatch):
    picture = io.BytesIO()
    Image.new("1", (6000, 6000)).save(picture, "PNG")
    monkeypatch.setattr(isolation, "limits", Limits(seconds=0.001))
    with pytest.raises(ValidationError, match="too large"):
        appearance.as_logo(picture)
    with pytest.raises(Refused, match="damaged"):
        appearance.add_font(grda.utility, font_of_squares("ab"), by=grda.admin)


def test_uploads_with_no_preview_leave_the_database_free_while_they_read(
    transactional_db, clock, monkeypatch, tmp_path
):
    grda = Wholesale()
    locked = []

    def watched(reader):
        locked.append(connection.in_atomic_block)
        if connection.vendor == "sqlite" and len(locked) <= 3:  # Later, the uploads are each other's rivals.
            with closing(sqlite3.connect(connection.settings_dict["NAME"], timeout=0)) as other:
                other.execute("BEGIN IMMEDIATE")
        return isolated(reader)

    monkeypatch.setattr(series_upload, "isolated", watched)
    path = f"series/{grda.meter.pk}/readings"
    api = Caller(grda.billing)
    assert api.post(path, JUNE_LOAD, "key").json() == api.post(path, JUNE_LOAD, "key").json()
    assert locked == [False]

    prices = tmp_path / "prices.csv"
    for price, status in (("many", 1), ("20", 0)):
        prices.write_text(f"Interval start,Price ($/MWh)\n2024-06-01T00:00Z,{price}\n2024-06-01T01:00Z,30\n")
        result = CliRunner().invoke(import_files, ["prices", str(prices), "--meter", "New"])
        assert (result.exit_code, bool(json.loads(result.stdout)["errors"])) == (status, bool(status))
        assert Series.objects.filter(name="New").exists() != bool(status)

    callers = {month: Caller(grda.billing) for month in ("03", "04", "05")}
    statuses = together(
        *[
            lambda month=month: callers[month].post(path, JUNE_LOAD | {"start": f"2024-{month}-01T06:00Z"}).status_code
            for month in callers
        ]
    )
    assert (statuses, any(locked)) == ([200] * 3, False)
    assert not Upload.objects.filter(stored_at=None).exists()
