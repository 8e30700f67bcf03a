"""Walks a tranche and its projects forward, through the real steps."""

from datetime import date, timedelta
from decimal import Decimal

from enrollment.community_solar.models import Developer, Project, Tranche
from enrollment.community_solar.operations import projects, tranches
from programs.parameters import start_program
from programs.rules.periods import Month
from programs.workflow.daily import run_daily
from tests.world import START

SIGNED = {"signer": "A. Signer", "title": "Mayor"}


class Solar:
    def __init__(self, desk):
        self.desk, self.staff, self.today = desk, desk.program, date(2021, 6, 1)
        self.program = start_program(desk.utility, "community_solar", START)
        self.program.parameters.create(name="admin_fee", value="250", effective_from=Month.of(START))
        self.developer = Developer.objects.create(utility=desk.utility, name="Builder")
        self.prices = desk.utility.series.create(name="Hub", kind="price")

    def step(self, case, name, by=None, **arguments):
        return self.desk.step(
            type(case).objects.get(pk=case.pk), name, by or self.staff, on=self.today, **{"note": "Why", **arguments}
        )

    def go_to(self, days):
        self.today += timedelta(days=days)
        run_daily(self.desk.utility, self.today)

    def attach(self, project, *kinds):
        for kind in kinds:
            self.desk.attach(project, kind, self.staff)

    def open(self):
        self.tranche = tranches.start(self.program, name="T", description="D", by=self.staff, on=self.today)
        self.step(self.tranche, "give_notice")
        self.step(self.tranche, "open_pris", due_on=self.today + timedelta(days=10))

    def accepted(self, name="Field", kw=2000, account=None):
        fields = {"account": account or self.desk.account, "name": name, "desired_w": kw * 1000, "studies": "None"}
        project = projects.start(self.tranche, by=self.staff, on=self.today, **fields)
        self.attach(project, "map", "control")
        self.step(project, "submit")
        return self.step(project, "accept", approved_w=kw * 1000)

    def bid(self, confidential=False, notes=""):
        fields = {"price_per_mwh": Decimal(40), "escalator_percent": Decimal(0), "term_years": 25, "notes": notes}
        return tranches.save_bid(
            self.tranche, {**fields, "developer": self.developer, "confidential": confidential}, by=self.staff
        )

    def to_dris(self):
        self.step(self.tranche, "solicit")
        bid = self.bid()
        self.step(self.tranche, "evaluate")
        self.step(self.tranche, "choose", bid=bid)
        self.step(self.tranche, "send_pricing", expected_per_mwh=Decimal(41))

    def dri(self, project, least=35, most=45, **more):
        return self.step(
            project, "execute_dri", least_per_mwh=Decimal(least), most_per_mwh=Decimal(most), **SIGNED, **more
        )

    def to_contracting(self, price="41.5"):
        self.step(self.tranche, "ask_board")
        self.step(self.tranche, "approve", decided_on=self.today, resolution="R-1")
        self.step(self.tranche, "set_firm_price", price=Decimal(price))
        sites = Project.objects.filter(tranche=self.tranche)
        return tranches.add_repa(
            self.tranche,
            name="REPA",
            projects=sites,
            starts_on=self.today,
            ends_on=date(2046, 12, 31),
            by=self.staff,
            on=self.today,
        )

    def bound(self, **site):
        self.open()
        project = self.accepted(**site)
        self.to_dris()
        self.dri(project)
        self.to_contracting()
        return project

    def contract(self, project, class_one=True, **test):
        self.attach(project, "final_control", "point", "amendment")
        test = {"eligible": class_one, "peak_kw": 60_000, "peak_at": START, "class_one": class_one, **test}
        return self.step(project, "contract", interconnection_point="F4", ppsa_ends_on=date(2035, 1, 1), **test)

    def ready(self, class_one=True, **site):
        project = self.contract(self.bound(**site), class_one)
        self.step(self.tranche, "develop")
        self.attach(project, "diagram", "agreement")
        for name in ("review_diagram", "record_study", "record_agreement"):
            self.step(project, name)
        return project

    def operating(self, class_one=True, starts_on=date(2022, 1, 1), **site):
        return self.step(
            self.ready(class_one, **site),
            "operate",
            starts_on=starts_on,
            metering="telemetry",
            utility_meter=True,
            prices=self.prices,
        )

    def state(self, case=None):
        return (Project if case else Tranche).objects.get(pk=(case or self.tranche).pk).state
