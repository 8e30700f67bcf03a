"""Earlier releases kept a register's previous reading, multiplier and rollover only in its working."""

import re
from collections import defaultdict
from decimal import Decimal

from django.db import migrations

WORKING = re.compile(
    r"\(?[\d.]+(?: \+ (?P<rolls_at>[\d.]+) for its rollover)? - (?P<previous>[\d.]+)\)?(?: × (?P<multiplier>[\d.]+))?"
)


def _dials(read, quantity, others):
    """A previous reading that an earlier month has as its own is taken to have come from there."""
    worked = WORKING.fullmatch(read.workings.get(quantity, "").replace(",", ""))
    if not worked:  # It only opened the register. Its meter's other reads give the multiplier.
        alike = (WORKING.fullmatch(other.workings.get(quantity, "").replace(",", "")) for other in others)
        return next(({"multiplier": found["multiplier"] or "1"} for found in alike if found), None)
    dials = {"multiplier": "1", **{name: value for name, value in worked.groupdict().items() if value}}
    earlier = [
        other.registers[quantity] for other in others if other.month + 1 == read.month and quantity in other.registers
    ]
    if Decimal(dials["previous"]) in map(Decimal, earlier):
        del dials["previous"]
    return dials


def state_the_dials(apps, schema_editor):
    reads = apps.get_model("metering", "MonthlyRead").objects.exclude(registers={})
    accounts = sorted(set(reads.values_list("account", flat=True)))
    for start in range(0, len(accounts), 200):
        some, by_meter = list(reads.filter(account__in=accounts[start : start + 200])), defaultdict(list)
        for read in some:
            by_meter[read.account_id, read.meter_key].append(read)
        for read in some:
            found = {name: _dials(read, name, by_meter[read.account_id, read.meter_key]) for name in read.registers}
            read.dials = {name: dials for name, dials in found.items() if dials}
        reads.model.objects.bulk_update(some, ["dials"], batch_size=200)


class Migration(migrations.Migration):
    dependencies = [("metering", "0010_dated_reads")]
    operations = [migrations.RunPython(state_the_dials, migrations.RunPython.noop)]
