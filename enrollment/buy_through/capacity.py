"""The program's capacity and its queue on one day. To act on it, hold the program's lock."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import cached_property
from itertools import groupby

from django.db.models import Exists, OuterRef, Q, QuerySet

from enrollment.buy_through.models import DatedLoad, Participation, Window
from programs.models import Customer, Program
from programs.parameters import terms_on
from programs.rules.buy_through.allocation import kw, later_offer
from programs.rules.buy_through.dates import most_held_kw
from programs.rules.buy_through.terms import Terms
from programs.rules.lines import Figure
from programs.rules.periods import Month
from programs.workflow.cases import Held, capacity_of

BEFORE_ANY_REQUEST = datetime.min.replace(tzinfo=UTC)


class Capacity:
    def __init__(self, program: Program, on: date) -> None:
        self.program, self.on = program, on

    @cached_property
    def cases(self) -> QuerySet[Participation]:
        return Participation.objects.filter(program=self.program)

    @cached_property
    def terms(self) -> Terms:
        return terms_on(self.program, self.on)  # A contract cannot override a cap.

    @cached_property
    def window(self) -> Window | None:
        return Window.objects.filter(program=self.program).first()

    @property
    def before_allocation(self) -> bool:
        return bool(self.window and self.window.state == Window.State.SET)

    @cached_property
    def holders(self) -> dict[Participation, int]:
        """An open invitation holds its capacity, and a cancellation frees it on its effective date."""
        holding = self.cases.filter(state__in=Participation.HOLDING).prefetch_related("loads")
        return {case: case.held_kw(self.on) for case in holding}

    @cached_property
    def by_customer(self) -> Counter[int]:
        """As `holders`, from bare values, since every request and every customer's home page asks."""
        loads = DatedLoad.objects.filter(
            participation__program=self.program, participation__state__in=Participation.HOLDING
        )
        rows = loads.order_by("participation", "effective_on").values_list(
            "participation", "participation__customer", "participation__canceled_from", "effective_on", "load_kw"
        )
        held: Counter[int] = Counter()
        for (_, customer_id, canceled_from), own in groupby(rows, key=lambda row: row[:3]):
            held[customer_id] += most_held_kw([row[3:] for row in own], self.on, canceled_from)
        return held

    @property
    def free_kw(self) -> int:
        return max(int(self.terms.program_cap_kw) - self.by_customer.total(), 0)

    def room_kw(self, customer_id: int) -> int:
        return max(int(self.terms.customer_cap_kw) - self.by_customer[customer_id], 0)

    def held_with(self, customer: Customer) -> list[Held]:
        """Next month counts too, since a review may already have given out what a cancellation will free by then."""
        later = Capacity(self.program, (Month.of(self.on) + 1).first_day)
        found = []
        for capacity, when in ((self, ""), (later, ", from next month")):
            held, terms = capacity.by_customer, capacity.terms
            found += [
                Held(f"Buy-Through{when}", held.total(), int(terms.program_cap_kw), shown=not when),
                Held(f"The load of {customer}{when}", held[customer.pk], int(terms.customer_cap_kw), shown=False),
            ]
        return found

    @property
    def waiting(self) -> QuerySet[Participation]:
        """In order of receipt."""
        return self.cases.filter(state__in=Participation.WAITING).select_related("account", "customer", "utility")

    @property
    def _queue_begins_after(self) -> datetime:
        """What came by then waits for the initial allocation instead."""
        if not (self.window and self.before_allocation):
            return BEFORE_ANY_REQUEST
        return datetime.combine(self.window.closes_on, time.max, self.program.utility.zone)

    @property
    def in_window(self) -> QuerySet[Participation]:
        return self.waiting.filter(received_at__lte=self._queue_begins_after)

    @property
    def queue(self) -> QuerySet[Participation]:
        return self.waiting.filter(received_at__gt=self._queue_begins_after)

    @property
    def has_run_out(self) -> bool:
        """Whether a request already waits with nothing to offer it, though its customer cannot be at its cap."""
        cases = Participation.objects.filter(program=self.program)
        served = cases.filter(Q(state__in=Participation.HOLDING) | Q(available_on__isnull=False))
        waiting = cases.filter(
            state__in=Participation.WAITING, received_at__gt=self._queue_begins_after, available_on=None
        )
        return waiting.exclude(Exists(served.filter(customer=OuterRef("customer")))).exists()

    def position(self, case: Participation) -> int | None:
        earlier = Q(received_at__lt=case.received_at) | Q(received_at=case.received_at, ticket__lt=case.ticket)
        return self.queue.filter(earlier).count() + 1 if self.queue.filter(pk=case.pk).exists() else None

    def offers(self) -> Iterator[tuple[Participation, int, list[Figure]]]:
        """What each request would get if the queue were served now, until the capacity runs out.

        A customer at its cap is passed over, and keeps its place.
        """
        free_kw, offered = 0 if self.before_allocation else self.free_kw, Counter[int]()
        for case in self.queue.select_related(None).iterator(10) if free_kw else ():
            # Until its figures are known, a request is taken to want all that an account can have.
            claim = case.claim if case.baseline_kw else replace(case.claim, baseline_kw=self.terms.account_cap_kw)
            room_kw = self.room_kw(case.customer_id) - offered[case.customer_id]
            load_kw, working = later_offer(claim, free_kw, room_kw, self.terms)
            if load_kw:
                yield case, load_kw, working
                offered[case.customer_id] += load_kw
                if not (free_kw := free_kw - load_kw):
                    return


def oversold(program: Program) -> Iterator[str]:
    """Against the highest cap that there has been, since a lowered one takes nothing away."""
    today = program.utility.today()
    held = Capacity(program, today).by_customer
    changes = program.parameters.filter(name__endswith="cap_kw", account=None).values_list("effective_from", flat=True)
    every = [
        terms_on(program, day)
        for day in {today, program.starts_on, *(month.first_day for month in changes)}
        if day >= program.starts_on
    ]
    if not every:
        return
    if held.total() > (cap_kw := max(terms.program_cap_kw for terms in every)):
        yield f"{program}: {kw(held.total())} is held, and the cap is {kw(cap_kw)}."
    cap_kw = max(terms.customer_cap_kw for terms in every)
    for customer in Customer.objects.filter(pk__in=[pk for pk, own_kw in held.items() if own_kw > cap_kw]):
        yield f"{program}: {customer} holds {kw(held[customer.pk])}, and the cap on a customer is {kw(cap_kw)}."


@capacity_of(Participation)
def _held_with(case: Participation, on: date) -> list[Held]:
    return Capacity(case.program, on).held_with(case.customer)
