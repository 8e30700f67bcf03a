"""A month's paper bills as one PDF, and all its bills as a zip. A job makes each, and it is kept for a while."""

import tempfile
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from typing import IO

from django.core.files import File
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from billing.delivery import pdf
from billing.models import Bill, Bundle, Dispatch
from programs import bulk
from programs.errors import Refused
from programs.jobs import operations as jobs
from programs.models import User, Utility
from programs.pages.shortcuts import safe_name
from programs.roles import BILLING_STAFF
from programs.rules.periods import Month
from programs.workflow.cases import lock
from programs.workflow.models import Job
from programs.workflow.steps import authorize

RETAINED_FOR = timedelta(days=60)
BILLS_AT_ONCE = 100


def _bills(bundle: Bundle) -> QuerySet[Bill]:
    bills = Bill.objects.filter(utility=bundle.utility, month=bundle.month, state=Bill.State.ISSUED)
    if bundle.kind == Bundle.Kind.ZIP:
        return bills
    paper = Dispatch.objects.filter(bill=OuterRef("pk"), current=True, way=Dispatch.Way.PAPER)
    return bills.filter(Exists(paper.filter(Q(printed_at=None) if bundle.kind == Bundle.Kind.UNPRINTED else Q())))


@transaction.atomic
def start(utility: Utility, month: Month, kind: str, *, by: User) -> Bundle:
    authorize(utility, by, BILLING_STAFF)
    lock(utility)
    under_way = Bundle.objects.filter(utility=utility, month=month, kind=kind, job__status__in=Job.UNFINISHED).first()
    if under_way:
        return under_way
    bundle = Bundle(utility=utility, month=month, kind=kind, created_by=by)
    if not (count := _bills(bundle).count()):
        raise Refused("There are no such bills.")
    bundle.save()
    bundle.job = jobs.enqueue("billing.bundle", utility, total=count, bundle_id=bundle.pk)
    bundle.save(update_fields=["job"])
    return bundle


def _in_turn(pks: list[int], job: Job) -> Iterator[Bill]:
    for done in range(0, len(pks), BILLS_AT_ONCE):
        jobs.report_progress(job, done, len(pks))
        some = Bill.objects.filter(pk__in=pks[done : done + BILLS_AT_ONCE]).select_related("front")
        yield from some.defer("inputs", "sources").order_by("sequence")


def _write_zip(bills: Iterator[Bill], file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for bill in bills:
            archive.writestr(safe_name(f"{bill.heading['account']} {pdf.file_name(bill)}"), pdf.render(bill))


@jobs.handler("billing.bundle")
def _make(job: Job, bundle_id: int) -> None:
    bundle = Bundle.objects.get(pk=bundle_id)
    if bundle.file:
        return
    pks = list(_bills(bundle).order_by("sequence").values_list("pk", flat=True))
    if not pks:
        raise Refused("There are no such bills any more.")
    with tempfile.TemporaryFile() as file:
        write = _write_zip if bundle.kind == Bundle.Kind.ZIP else pdf.write_for_printing
        write(_in_turn(pks, job), file)
        bundle.file.save("bundle", File(file), save=False)
    with transaction.atomic():
        bundle.count = len(pks)
        bundle.save(update_fields=["file", "count"])
        for some in bulk.in_chunks(pks if bundle.kind != Bundle.Kind.ZIP else [], BILLS_AT_ONCE):
            paper = Dispatch.objects.filter(bill__in=some, way=Dispatch.Way.PAPER)
            paper.filter(current=True, printed_at=None).update(printed_at=timezone.now())


def discard_old() -> None:
    for bundle in Bundle.objects.filter(created_at__lt=timezone.now() - RETAINED_FOR):
        bundle.file.delete(save=False)
        bundle.delete()
