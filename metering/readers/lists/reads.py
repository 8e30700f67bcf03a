"""A list of monthly reads: amounts, or the readings of registers with their multipliers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from metering.readers.files.unpacking import Named
from metering.readers.findings import Findings, Stop, quoted
from metering.readers.intervals.columns import meter_ids, qualifier_columns
from metering.readers.intervals.units import WATTS
from metering.readers.lists.columns import Columns, Listed, by_patterns, read_lists
from metering.readers.tables.dates import read_dates, read_month, split_stamp
from metering.readers.tables.headers import key, unit_in, words
from metering.readers.tables.numbers import read_numbers
from programs.rules.exact import fixed, number
from programs.rules.periods import Month

DELIVERED, RECEIVED, GENERATED, DEMAND = "delivered", "received", "generated", "kw"
QUANTITIES = {DELIVERED: "Delivered", RECEIVED: "Received", GENERATED: "Generated", DEMAND: "Demand"}
AMOUNT, PREVIOUS, PRESENT = "amount", "previous", "present"
LARGEST_KWH = 10**10
HALF_A_MONTH = timedelta(days=15)
_FARTHEST_FROM_ITS_MONTH = timedelta(days=75)  # A day beyond that is an export's or a posting's, and not the read's.

_ABOUT_THE_ROW = {
    "meter": r"(meter|mtr)(id|number|num|no|serial(number)?|#|name)?|serial(number)?|badge",
    "account": r"(customer|utility)?(account|acct)(number|num|no|id|#)?",
    "month": r"(bill(ing)?|usage|service|read|revenue)?(month|period)|monthyear|yearmonth",
    "from": r"(prev(ious)?|prior|last|start|begin(ning)?|from)(read(ing)?)?date|from|(service|period)(start|from)",
    "to": r"(present|current|end(ing)?|to|thru|through)?(read(ing)?)?date(read)?|to|readon|(service|period)(end|to)",
    "kw multiplier": r"(kw|demand)(multiplier|mult|constant)",
    "multiplier": qualifier_columns.MULTIPLIER_NAMES,
    "dials": r"(number|no|#)?(of)?(dials|digits)",
    "rollover": r"rollover(at|value)?|rollsoverat",
    "register": r"register(type|name)?|channel|direction|flow|quantity",
    "quality": r".*(quality|estimat).*|read(ing)?(type|code|status)",
    "unit": qualifier_columns.UNIT_NAMES,
}
_QUANTITY_WORDS = {
    GENERATED: {"generated", "generation", "gen", "production", "produced", "solar", "pv"},
    RECEIVED: {"received", "rec", "rcvd", "export", "exported", "reverse", "surplus"},
    DEMAND: {"kw", "demand", "peak", "mw"},
    DELIVERED: {"delivered", "del", "import", "imported", "usage", "consumption", "used", "forward", "kwh", "mwh"},
}
_ROLE_WORDS = {
    PREVIOUS: {"previous", "prev", "prior", "last", "start", "begin", "beginning", "opening", "old"},
    PRESENT: {"present", "current", "end", "ending", "closing", "new", "reading", "read", "register", "index"},
}
_NOT_A_QUANTITY = {"$", "cost", "charge", "rate", "price", "net", "kvar", "kvarh", "kva", "date", "time", "days"}
_NO_TABLE = "No list of reads was found. It needs a header row with 'Account' or 'Meter', and 'Delivered kWh'."


@dataclass
class Register:
    """One quantity of one read, in kWh or kW. `present` and `previous` are as the dials show them."""

    amount: Decimal | None = None
    present: Decimal | None = None
    previous: Decimal | None = None
    multiplier: Decimal = Decimal(1)
    rolls_at: Decimal | None = None
    is_carried: bool = False  # Its previous reading is that of another row.

    def worked_out(self) -> tuple[Decimal, str] | None:
        """The quantity and how it was found. None for a first reading, and a ValueError for one that has fallen."""
        times = "" if self.multiplier == 1 else f" × {number(self.multiplier, 6)}"
        if self.present is None:
            assert self.amount is not None
            return self.amount * self.multiplier, f"{number(self.amount, 3)}{times}" if times else ""
        if self.previous is None:
            return None
        dial = Decimal()
        if self.present < self.previous:
            dial = self.rolls_at or Decimal(10) ** len(str(int(self.previous)))
            if self.present + dial - self.previous > dial / (2 if self.rolls_at else 5) or self.previous >= dial:
                raise ValueError(f"falls from {number(self.previous, 3)} to {number(self.present, 3)}")
        over = f" + {number(dial)} for its rollover" if dial else ""
        difference = f"{number(self.present, 3)}{over} - {number(self.previous, 3)}"
        return (
            self.present + dial - self.previous
        ) * self.multiplier, f"({difference}){times}" if times else difference


@dataclass
class Read:
    line: int
    account: str
    meter: str
    month: Month | None
    estimated: bool = False
    registers: dict[str, Register] = field(default_factory=dict)
    from_day: date | None = None
    read_on: date | None = None

    @property
    def id(self) -> str:
        return self.meter or self.account


def _quantity_in(text: str) -> str | None:
    said = set(words(text))
    if unit_in(text) in ("kWh", "MWh", "Wh"):
        said -= _QUANTITY_WORDS[DEMAND]
    return next((name for name, known in _QUANTITY_WORDS.items() if said & known), None)


def _columns(names: Sequence[str]) -> Columns:
    """A quantity's columns are keyed like `delivered previous`. With no quantity in its heading, it is the row's."""
    columns = by_patterns([key(name) for name in names], _ABOUT_THE_ROW)
    about_the_row = len(columns)
    for column, name in enumerate(names):
        said, quantity = set(words(name)), _quantity_in(name)
        role = next((role for role, known in _ROLE_WORDS.items() if said & known), None)
        is_amount = quantity or key(name) in ("value", "amount", "energy", "wh")
        if column in columns.values() or said & _NOT_A_QUANTITY or not (role or is_amount):
            continue
        if quantity == DELIVERED and "register" in columns and not said & {"delivered", "del"}:
            quantity = None
        place = f"{quantity or ('' if 'register' in columns else DELIVERED)} {role or AMOUNT}"
        columns.setdefault(place if place not in columns else f"another {place}", column)
    has_figures = len(columns) > about_the_row
    return columns if has_figures and columns.keys() & {"account", "meter"} else {}


class _Table:
    def __init__(self, listed: Listed, findings: Findings) -> None:
        self.listed, self.findings = listed, findings
        for place in (place for place in listed.columns if place.startswith("another ")):
            both = f"{quoted(listed.heading(place.removeprefix('another ')))} and {quoted(listed.heading(place))}"
            findings.fail(None, f"{both} seem to hold the same thing. Remove one, or use --ignore-column.")
        self.figures = [place for place in listed.columns if place.rpartition(" ")[2] in (AMOUNT, PREVIOUS, PRESENT)]
        numeric = [*self.figures, *listed.columns.keys() & {"multiplier", "kw multiplier", "dials", "rollover"}]
        self.numbers = {
            place: read_numbers(listed.distinct(place), listed.heading(place), listed.table.delimiter, findings)
            for place in numeric
        }
        self.days = self._days()

    def _days(self) -> dict[str, date]:
        texts = self.listed.distinct("from") | self.listed.distinct("to")
        texts |= {text: line for text, line in self.listed.distinct("month").items() if not read_month(text)}
        stamps = {text: stamp[0] for text in texts if (stamp := split_stamp(text))}
        for text in texts.keys() - stamps.keys():
            self.findings.error(texts[text], f"{quoted(text)} is not a date or a month. Write it like 2024-06-30.")
        lines = {stamp: texts[text] for text, stamp in stamps.items()}
        days = read_dates(lines, "Date", self.findings) if lines else {}
        return {text: days[stamp] for text, stamp in stamps.items() if stamp in days}

    def _month(self, text: Mapping[str, str]) -> Month | None:
        """As stated, or else the month in which the middle of the read's period falls."""
        if stated := text.get("month"):
            return read_month(stated) or (Month.of(self.days[stated]) if stated in self.days else None)
        if given := read_month(self.findings.options.get("month", "")):
            return given
        first, last = self.days.get(text.get("from", "")), self.days.get(text.get("to", ""))
        if last:
            return Month.of(last - ((last - first) / 2 if first else HALF_A_MONTH))
        return Month.of(first + HALF_A_MONTH) if first else None

    def _day(self, text: str, month: Month | None) -> date | None:
        day = self.days.get(text)
        return day if day and month and abs(day - month.first_day - HALF_A_MONTH) <= _FARTHEST_FROM_ITS_MONTH else None

    def _number(self, place: str, text: Mapping[str, str]) -> Decimal | None:
        found = self.numbers.get(place, {}).get(text.get(place, ""))
        return found.value if found else None

    def _scale(self, place: str, text: Mapping[str, str], quantity: str) -> Decimal:
        """Monthly reads are in kWh and kW, unless they say otherwise."""
        said = [self.numbers[place][text[place]].suffix, text.get("unit", ""), self.listed.heading(place)]
        unit = next((unit for unit in map(unit_in, said) if unit and unit.endswith("h") != (quantity == DEMAND)), "kW")
        return Decimal(WATTS[unit.removesuffix("h")]) / 1000

    def _register(self, line: int, prefix: str, quantity: str, text: Mapping[str, str]) -> Register | None:
        values = {role: self._number(f"{prefix} {role}", text) for role in (AMOUNT, PREVIOUS, PRESENT)}
        given = {role: value for role, value in values.items() if value is not None}
        if not given.keys() - {PREVIOUS}:
            return None
        for role, value in given.items():
            if not 0 <= value < LARGEST_KWH:
                fault = "is negative" if value < 0 else "is too large to be real"
                self.findings.error(line, f"{number(value, 3)} {fault}.", self.listed.heading(f"{prefix} {role}"))
        multiplier_field = "kw multiplier" if quantity == DEMAND and "kw multiplier" in text else "multiplier"
        multiplier = self._number(multiplier_field, text)
        if multiplier is not None and not 0 < multiplier < 10**7:
            self.findings.error(line, f"{number(multiplier, 6)} cannot be a multiplier.")
        multiplier = multiplier or Decimal(1)
        if PRESENT not in given and self.findings.options.get("readings") == "running" and quantity != DEMAND:
            scale = self._scale(f"{prefix} {AMOUNT}", text, quantity)
            return Register(None, given[AMOUNT], None, multiplier * scale, self._rolls_at(text))
        if PRESENT not in given or (AMOUNT in given and (quantity == DEMAND or PREVIOUS not in given)):
            applies = (
                qualifier_columns.is_applied(text.get(multiplier_field, ""), self.findings)
                if PRESENT not in given
                else False
            )
            amount = given[AMOUNT] * self._scale(f"{prefix} {AMOUNT}", text, quantity)
            return Register(amount, multiplier=multiplier if applies else Decimal(1))
        multiplier *= self._scale(f"{prefix} {PRESENT}", text, quantity)
        if quantity == DEMAND:  # Its register is reset at each read.
            return Register(given[PRESENT], multiplier=multiplier)
        stated = given[AMOUNT] * self._scale(f"{prefix} {AMOUNT}", text, quantity) if AMOUNT in given else None
        return Register(stated, given[PRESENT], given.get(PREVIOUS), multiplier, self._rolls_at(text))

    def _rolls_at(self, text: Mapping[str, str]) -> Decimal | None:
        dials, rollover = self._number("dials", text), self._number("rollover", text)
        if rollover and rollover > 1:
            return rollover + 1 if re.fullmatch(r"9+", str(rollover)) else rollover
        return Decimal(10) ** int(dials) if dials and 1 <= dials <= 15 else None

    def read(self, line: int, text: Mapping[str, str]) -> Read:
        read = Read(line, text.get("account", "").lstrip("'"), text.get("meter", "").lstrip("'"), self._month(text))
        if not read.id or meter_ids.is_shortened(read.account) or meter_ids.is_shortened(read.meter):
            why = "A spreadsheet has shortened its number. Format that column as text." if read.id else ""
            self.findings.error(line, why or "This row names no account and no meter.")
        read.from_day, read.read_on = (self._day(text.get(name, ""), read.month) for name in ("from", "to"))
        if read.from_day and read.read_on and read.from_day > read.read_on:
            self.findings.error(line, "Its period ends before it begins.")
        read.estimated = "quality" in text and qualifier_columns.says_estimated(
            self.listed.heading("quality"), text["quality"]
        )
        for prefix in dict.fromkeys(place.rpartition(" ")[0] for place in self.figures):
            quantity = prefix or _quantity_in(f"{text['register']} {text.get('unit', '')}")
            if not quantity:
                self.findings.error(line, f"{quoted(text['register'])} is not delivered, received, generated or kW.")
            elif register := self._register(line, prefix, quantity, text):
                read.registers[quantity] = register
        return read


def _meter_of(read: Read) -> tuple[str, ...]:
    return tuple(map(meter_ids.matching_key, (read.account, read.meter)))


def _merged(reads: Sequence[Read], findings: Findings) -> list[Read]:
    """A read is known by its meter and its dates. It may have a row for each register, and none of them twice."""
    by_meter: dict[tuple[Any, ...], Read] = {}
    for read in reads:
        first = by_meter.setdefault((_meter_of(read), read.month, read.read_on or read.from_day), read)
        if first is not read and first.registers.keys() & read.registers.keys():
            same = "day" if read.read_on or read.from_day else "month"
            findings.error(read.line, f"{quoted(read.id)} has a read for the same {same} on line {first.line}.")
        first.registers |= read.registers
        first.estimated |= read.estimated
    return list(by_meter.values())


def carry_readings(reads: Sequence[Read]) -> None:
    """A register with no previous reading takes the one before it in the file."""
    presents: dict[tuple[Any, ...], Decimal] = {}
    dated = (read for read in reads if read.month)
    for read in sorted(dated, key=lambda read: (str(read.month), read.read_on or read.from_day or date.max)):
        for quantity, register in read.registers.items():
            if register.present is None:
                continue
            if register.previous is None:
                register.previous, register.is_carried = presents.get((_meter_of(read), quantity)), True
            presents[_meter_of(read), quantity] = register.present


def check_registers(read: Read, findings: Findings) -> None:
    for quantity, register in read.registers.items():
        try:
            result = register.worked_out()
        except ValueError as fall:
            advice = "If it rolled over, give its dials. If the meter was replaced, give a row for each."
            findings.error(read.line, f"The {quantity} register {fall}. {advice}")
            continue
        if result and register.present is not None and register.amount not in (None, result[0]):
            stated = f"the row says {number(register.amount or 0, 3)}"
            findings.error(read.line, f"The readings come to {number(result[0], 3)} kWh ({result[1]}), and {stated}.")


def read_reads(named: Sequence[Named], findings: Findings) -> list[Read]:
    reads = []
    for listed in read_lists(named, _columns, findings, dates=("month", "from", "to"), missing=_NO_TABLE):
        table = _Table(listed, findings)
        for line, text in listed.rows:
            if (read := table.read(line, text)).registers:
                reads.append(read)
            else:
                findings.warn(line, f"{quoted(read.id)} has no read, and is left out.")
                listed.table.tally.take_back(line, "no read")
    reads = _merged(reads, findings)
    carry_readings(reads)
    for read in reads:
        check_registers(read, findings)
    if findings.acceptable and not reads:
        findings.error(None, "There are no reads under the header.")
    if not findings.acceptable:
        raise Stop
    return reads


def figures(reads: Sequence[Read]) -> dict[str, Any]:
    worked = [(name, register.worked_out()) for read in reads for name, register in read.registers.items()]
    totals = {name: sum(result[0] for own, result in worked if result and own == name) for name in QUANTITIES}
    return {
        "reads": len(reads),
        "months": sorted({str(read.month) for read in reads if read.month}),
        **{f"{name}_kwh": fixed(totals[name], 3) for name in (DELIVERED, RECEIVED, GENERATED)},
        "highest_kw": fixed(max((result[0] for name, result in worked if result and name == DEMAND), default=0), 3),
        "first_readings": sum(result is None for _, result in worked),
    }


def check(named: Sequence[Named], findings: Findings) -> dict[str, Any]:
    return figures(read_reads(named, findings))
