"""A program that was written against a release keeps working."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from metering.readers.files.unpacking import unpack
from metering.readers.findings import Findings
from metering.readers.intervals.series import interval_tables
from programs import caching
from programs.compat.table import MODULES, NAMES
from programs.models import Account
from programs.rules.periods import Month
from programs.rules.schedules.rate_sheets import RateSheet
from programs.workflow import transitions

ROOT = Path(__file__).parents[2]


def old(name):
    module, _, member = name.partition(":")
    return getattr(import_module(module), member) if member else import_module(module)


def test_every_row_leads_to_todays_name():
    import_module("riderdesk.urls")
    for before, now in MODULES.items():
        own = {name: value for name, value in vars(old(now)).items() if getattr(value, "__module__", "") == now}
        assert {name: getattr(old(before), name).__module__ for name in own} == dict.fromkeys(own, now)
    for before, now in NAMES.items():
        assert old(now) in (old(before), getattr(old(before), "__wrapped__", None)), before


def test_the_source_uses_no_old_module():
    gone = [name for name in MODULES if not (ROOT / name.replace(".", "/")).is_dir()]
    pairs = {name.rpartition(".")[::2] for name in gone}
    for path in (
        path
        for top in ("billing", "enrollment", "metering", "programs", "riderdesk")
        for path in (ROOT / top).rglob("*.py")
    ):
        for module, names in re.findall(r"^ *from (\S+) import (.*)", path.read_text(), re.MULTILINE):
            assert module not in gone, path
            assert not {(module, name.split()[0]) for name in names.split(", ")} & pairs, path


def test_an_old_name_is_patched_where_it_is_today():
    with mock.patch("programs.workflow.counts.LARGE_FROM", 1):
        assert caching.LARGE_FROM == 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(old("programs.workflow.counts"), "LARGE_FROM", 2)
        assert caching.LARGE_FROM == 2
    assert caching.LARGE_FROM == 2000
    with pytest.raises(AttributeError, match="no attribute 'never_there'"):
        old("billing.corrections:never_there")


def test_old_names_need_no_django_and_no_earlier_import():
    script = "from metering.readers.series import LOAD; from metering.readers.files import Named; print(LOAD)"
    script += "; import sys; print('django' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split() == ["load", "False"]


def test_a_step_is_declared_with_its_old_argument():
    declare = old("programs.workflow.cases:step")("a", "b", label="L", done="D", roles=frozenset(), way_back="Reopen")
    step = declare(lambda case, taken: None).step
    assert (type(step), step.irreversible_reason, step.way_back) == (transitions.Step, "Reopen", "Reopen")


def test_a_prepared_query_gives_its_rows(grda):
    prepared = old("programs.prepared")
    numbers = prepared.prepared(lambda *, pk: Account.objects.filter(pk=pk).values_list("number", flat=True))
    assert (numbers(pk=grda.account.pk), prepared.row_of(Account, grda.account.pk)) == (["A-Alder"], grda.account)
    assert (prepared.rows_of(Account, number="A-Alder"), prepared.rows_of(Account, ends_on=None)) == (
        [grda.account],
        [],
    )


def test_totals_are_those_of_the_bills():
    """February 2018 at 10 kW: 20 weekdays of 4 on-peak hours, at $0.25."""
    peak = {"name": "Peak", "kind": "energy", "hours": "on_peak", "rate": "0.25"}
    sheet = RateSheet(
        charges=[peak], windows=[{"weekdays": "Mon-Fri", "first_hour_ending": 15, "last_hour_ending": 18}]
    )
    month, weeks = Month(2018, 2), old("programs.rules.weeks")
    load = weeks.Folded((month,), "America/Phoenix", [np.full(28 * 24, 10_000)])
    assert old("programs.rules.totals:Totals")(sheet, [month], {month: sheet.charges}).cents(load) == {month: 200_00}
    assert weeks.as_rows([weeks.periods(sheet.windows_in(month), "energy")["on_peak"]]).sum() == 5 * 4


def test_one_meters_tracks_and_their_cells():
    rows = [f"2024-06-01T0{hour}:00Z,{way},{hour}" for hour in range(3) for way in ("Delivered", "Received")]
    findings = Findings()
    (file,) = unpack([("meter.csv", "\n".join(["Start,Direction,kWh", *rows]).encode())], findings)
    ((table, layout),) = interval_tables(file, "load", findings)
    tracks = old("metering.readers.tracks:meter_tracks")(table, layout, findings, load=True)
    assert [(track.channel, track.where) for track in tracks] == [
        ("main", {1: "Delivered"}),
        ("received", {1: "Received"}),
    ]
    assert old("metering.readers.cells:collect")(table, layout, tracks[1], findings)["line"].tolist() == [3, 5, 7]
