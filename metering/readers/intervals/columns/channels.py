"""Which of a meter's columns, and which of its rows, are the energy delivered, received and reactive."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from metering.readers.findings import Findings, squeezed
from metering.readers.intervals.columns import qualifier_columns
from metering.readers.intervals.columns.layout import Layout
from metering.readers.intervals.columns.tracks import (
    MAIN,
    NEGATIVE,
    POSITIVE,
    REACTIVE,
    RECEIVED,
    as_real,
    choose_channels,
    direction,
)
from metering.readers.tables.headers import unit_in

_Key = TypeVar("_Key")
_NOT_REAL = re.compile(r"(?<![a-z])[km]?va(r|h|rh)?s?(?![a-z])", re.IGNORECASE)
_NOTHING_REAL = "It has no readings of real energy or power."


@dataclass(frozen=True)
class Rows:
    """The rows of a meter that have these cells beside their values."""

    channels: tuple[str, ...]
    unit: str

    @property
    def said(self) -> str:
        return " ".join(filter(None, [*self.channels, self.unit]))


def _may_be_real(text: str) -> bool:
    return bool(unit_in(text)) or not _NOT_REAL.search(text)


def _is_energy(text: str) -> bool:
    return (unit_in(text) or "").endswith("h")


def _the_reactive_one(units: Mapping[_Key, str | None]) -> _Key | None:
    """Energy if there is any, and else power. None unless there is just one."""
    reactive = [name for name, unit in units.items() if unit]
    energies = [name for name in reactive if (units[name] or "").endswith("h")] or reactive
    return energies[0] if len(energies) == 1 else None


@dataclass
class Chooser:
    """`alone` says that the file was sent for one meter. Its only channel is then that meter's, whatever its name, and
    the user chooses between a column of energy and one of power.
    """

    layout: Layout
    findings: Findings
    alone: bool
    load: bool
    blocks: Mapping[str, str] = field(default_factory=dict)

    def _among(self, names: Sequence[str], option: str, prompt: str) -> dict[str, str]:
        """By channel, its name."""
        if self.alone:
            return choose_channels(names, option, f"{prompt} this meter's readings?", self.findings, load=self.load)
        if len(names) == 1:
            return {RECEIVED if direction(names[0], plain=True) == RECEIVED else MAIN: names[0]}
        prompt = "Each meter has several channels. Which holds the energy delivered to the customer?"
        chosen = choose_channels(names, option, prompt, self.findings, load=True)
        return chosen | self._received_among(names, chosen)

    def _received_among(self, names: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        """Channels that are only numbered do not say which of the others is energy received."""
        others = [name for name in names if name not in chosen.values()]
        if RECEIVED in chosen or not others or any(map(direction, names)):
            return {}
        self.findings.options = {"received": "none", **self.findings.options}
        prompt = "Which holds the energy received from the customer?"
        answer = self.findings.insist("received", prompt, {"none": "None of them", **{name: name for name in others}})
        return {} if answer == "none" else {RECEIVED: answer}

    def _is_asked_for(self, names: Iterable[str]) -> bool:
        given = {squeezed(self.findings.options.get(option, "")) for option in ("column", "channel")} - {""}
        return any(squeezed(name) in given for name in names)

    def _with_its_unit(self, name: str, column: int) -> str:
        """The unit beside it counts if it is the same in every row."""
        unit_column = qualifier_columns.unit_column(self.layout, column)
        units = set() if unit_column is None else set(self.layout.cells(unit_column))
        return f"{name} {units.pop()}" if len(units) == 1 else name

    def columns(self, columns: Mapping[str, int]) -> dict[int, str]:
        """By column, its channel."""
        said = {name: self._with_its_unit(name, column) for name, column in columns.items()}
        real = [name for name in columns if _may_be_real(said[name]) or self._is_asked_for([name])]
        if not real:
            self.findings.fail(None, _NOTHING_REAL)
        energy = [name for name in real if _is_energy(said[name])]
        if energy and not self.alone and not self._is_asked_for(set(real) - set(energy)):
            real = energy
        names = self._among(real, "column", "The file has several columns of numbers. Which holds")
        chosen = {columns[name]: channel for channel, name in names.items()}
        filled = {column: as_real(said[name]) for name, column in columns.items() if self.layout.cells(column)}
        if self.load and (reactive := _the_reactive_one(filled)) is not None:
            chosen.setdefault(reactive, REACTIVE)
        return chosen

    def rows(self, every: Sequence[Rows], channel: str, headings: Sequence[str]) -> dict[Rows, str]:
        """Of a column that has been chosen as `channel`. `headings` are those of the columns that name channels."""
        if channel == REACTIVE:
            return dict.fromkeys(every if len(every) == 1 else self.rows(every, MAIN, headings).keys(), REACTIVE)
        every = [rows for rows in every if not qualifier_columns.is_other_fuel([*rows.channels, rows.unit])]
        if not every:
            return {}
        real = [rows for rows in every if _may_be_real(rows.said) or self._is_asked_for(rows.channels)]
        if not real:
            self.findings.fail(None, _NOTHING_REAL)
        real = self._preferring_energy(real, every)
        chosen = self._by_name(real, channel, headings)
        reactive = _the_reactive_one({rows: as_real(rows.said) for rows in every})
        if self.load and channel == MAIN and reactive:
            chosen.setdefault(reactive, REACTIVE)
        return chosen

    def _preferring_energy(self, real: list[Rows], every: Sequence[Rows]) -> list[Rows]:
        energy = [rows for rows in real if _is_energy(rows.said)]
        others = [rows for rows in real if rows not in energy]
        is_asked_for = any(self._is_asked_for(rows.channels) for rows in others)
        if not energy or (is_asked_for and not any(self._is_asked_for(rows.channels) for rows in energy)):
            return real
        units = {rows.unit.casefold(): rows.unit for rows in energy}
        if self.alone and len(units) == 1 and len({rows.unit.casefold() for rows in every} - {""}) > 1:
            heading = self.layout.names[qualifier_columns.unit_column(self.layout, None) or 0]
            self.findings.warn(None, f"Only the rows in {energy[0].unit} are read.", heading)
        channels = {rows.channels for rows in energy}
        unstated = [rows for rows in others if not rows.unit and (self.alone or rows.channels in channels)]
        return [*energy, *unstated]

    def _by_name(self, real: Sequence[Rows], channel: str, headings: Sequence[str]) -> dict[Rows, str]:
        held = [{rows.channels[place].casefold() for rows in real} - {""} for place in range(len(headings))]
        varying = [n for n, names in enumerate(held) if len(names) > 1 and not any("estimat" in one for one in names)]
        if not varying:
            is_received = not self.alone and direction(" ".join(real[0].channels), plain=True) == RECEIVED
            return dict.fromkeys(real, RECEIVED if is_received else channel)
        if channel != MAIN:
            return {}
        telling = next((place for place in varying if any(map(direction, held[place]))), varying[-1])
        kinds = {tuple(rows.channels[place].casefold() for place in varying) for rows in real if rows.channels[telling]}
        naming = [telling] if len(kinds) == len(held[telling]) else varying
        name_of = {rows: " ".join(rows.channels[place] for place in naming).strip() for rows in real}
        names = sorted({name.casefold(): name for name in sorted(name_of.values(), reverse=True) if name}.values())
        option = "column" if self.findings.options.get("column") in names else "channel"
        if self.blocks:
            chosen = self._among_the_blocks()
        else:
            chosen = self._among(names, option, f"The file holds several channels ({headings[telling]}). Which holds")
        channel_of = {name.casefold(): own for own, name in chosen.items()}
        return {rows: channel_of[name.casefold()] for rows, name in name_of.items() if name.casefold() in channel_of}

    def _among_the_blocks(self) -> dict[str, str]:
        prompt = (
            "The file has several blocks for the same times, and does not name them. Which holds this meter's readings?"
        )
        choices = {name: f"Block {name}: {sign}" for name, sign in self.blocks.items()}
        chosen = self.findings.insist("channel", prompt, choices)
        negative = [name for name, sign in self.blocks.items() if sign == NEGATIVE]
        if not (self.load and self.blocks[chosen] == POSITIVE and len(negative) == 1):
            return {MAIN: chosen}
        self.findings.warn(
            None, f"Block {negative[0]} has {NEGATIVE}, and is read as energy received from the customer."
        )
        return {MAIN: chosen, RECEIVED: negative[0]}
