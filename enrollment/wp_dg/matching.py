"""Which rows of a list are which facilities in the register, and what accepting the list would do."""

import json
import zlib
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from enrollment.wp_dg.models.register import register_number
from programs.rules.wp_dg.register import Entry

_TELLING = ("name", "technology", "connected_on", "retired_on")


@dataclass
class Plan:
    """`changed` and `removed` hold facilities as they would become, under their register numbers."""

    added: list[Entry] = field(default_factory=list)
    changed: list[Entry] = field(default_factory=list)
    removed: list[Entry] = field(default_factory=list)
    unchanged: int = 0
    still_retired: list[Entry] = field(default_factory=list)  # Rows that list a retired facility as if it were not.

    def applied_to(self, register: Iterable[Entry]) -> list[Entry]:
        """New facilities have no number yet, and take negative keys."""
        updates = {entry.key: entry for entry in (*self.changed, *self.removed)}
        return [*(updates.get(e.key, e) for e in register), *(Entry(-e.key, *e[1:]) for e in self.added)]

    def pack(self) -> bytes:
        return zlib.compress(json.dumps([self.added, self.changed, self.removed], default=date.isoformat).encode(), 1)

    @classmethod
    def unpack(cls, packed: bytes | memoryview) -> "Plan":
        def entry(row: list[Any]) -> Entry:
            row[5:7] = [text and date.fromisoformat(text) for text in row[5:7]]
            return Entry(*row)

        added, changed, removed = ([entry(row) for row in rows] for rows in json.loads(zlib.decompress(packed)))
        return cls(added, changed, removed)


def _likeness(entry: Entry, fields: Sequence[str]) -> tuple[Any, ...]:
    return tuple(entry.name.casefold() if name == "name" else getattr(entry, name) for name in fields)


def _pair_by(
    rows: list[Entry], free: dict[int, Entry], fields: Sequence[str], today: date, pairs: list[tuple[Entry, Entry]]
) -> list[Entry]:
    """Pairs rows with free facilities that are alike in these fields, and returns the rows left over."""
    if not (rows and free):
        return rows
    alike: dict[tuple[Any, ...], deque[Entry]] = defaultdict(deque)
    for facility in free.values():
        retired = facility.retired_on and facility.retired_on <= today
        if ("retired_on" in fields or not retired) and not (rows[0].reference and facility.reference):
            alike[_likeness(facility, fields)].append(facility)
    listed = Counter(_likeness(row, fields) for row in rows)
    left = []
    for row in rows:
        candidates = alike.get(likeness := _likeness(row, fields))
        if candidates and ("nameplate_w" in fields or len(candidates) == listed[likeness] == 1):
            pairs.append((free.pop(candidates.popleft().key), row))
        else:
            left.append(row)
    return left


def compare(register: Sequence[Entry], listed: Sequence[Entry], *, through: date, today: date) -> Plan:
    """Rows match by ID, then one for one by everything they state, then by name.

    A blank cell keeps what the register has. Removals come back without their date, and a facility
    connected after `through` cannot be missing from the list.
    """
    free = {facility.key: facility for facility in register}
    by_id = {register_number(f.key).casefold(): f for f in register} | {f.reference.casefold(): f for f in register}
    pairs: list[tuple[Entry, Entry]] = []
    groups: dict[tuple[bool, tuple[str, ...]], list[Entry]] = defaultdict(list)
    for row in listed:
        if row.reference and (facility := by_id.get(row.reference.casefold())) and facility.key in free:
            pairs.append((free.pop(facility.key), row))
        else:
            stated = tuple(name for name in _TELLING if getattr(row, name)) if register else ()
            groups[bool(row.reference), stated].append(row)
    order = sorted(groups, key=lambda group: -len(group[1]))
    for attempt in range(4):
        for group in order:
            stated = group[1]
            fields = [
                ("nameplate_w", *stated),
                ("nameplate_w", *(name for name in stated if name != "retired_on")),
                ("nameplate_w", "name"),
                ("name",),
            ][attempt]
            if attempt < 2 or "name" in stated:
                groups[group] = _pair_by(groups[group], free, fields, today, pairs)

    plan = Plan(added=sorted(row for rows in groups.values() for row in rows))
    for facility, row in pairs:
        stated_values = [new or old for old, new in zip(facility[3:], row[3:], strict=True)]
        own_id = row.reference.casefold() not in ("", register_number(facility.key).casefold())
        updated = Entry(facility.key, row.nameplate_w, row.reference if own_id else facility.reference, *stated_values)  # type: ignore[arg-type]
        if facility.retired_on and facility.retired_on <= today and not row.retired_on:
            plan.still_retired.append(row)
        if updated == facility:
            plan.unchanged += 1
        else:
            (plan.removed if updated.retired_on and not facility.retired_on else plan.changed).append(updated)
    plan.removed += [f for f in free.values() if not f.retired_on and f.connected_on and f.connected_on <= through]
    return plan
