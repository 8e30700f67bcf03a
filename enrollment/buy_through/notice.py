"""The notice of an account's load and factor. It names no other customer."""

from enrollment.buy_through.models import DatedLoad, Participation
from programs.pages import pdf
from programs.rules.periods import day_label


def render(case: Participation, load: DatedLoad) -> bytes:
    title = "Buy-Through Program: notice of load and factor"
    facts = [("Customer", case.customer.name), ("Account", case.account.number), ("From", day_label(load.effective_on))]
    if case.state == case.State.INVITED and case.sign_by:
        facts += [
            ("Delivery point options", "\n".join(case.delivery_points)),
            ("Execute the contracts by", day_label(case.sign_by)),
        ]
    story = [
        pdf.text(case.utility.name, "bold"),
        pdf.text(title, "title"),
        pdf.facts(facts),
        pdf.text("How it is worked out (Appendix B)", "heading"),
        pdf.table([("Step", "Working"), *((step["label"], step["value"]) for step in load.working)], [0.3, 0.7]),
    ]
    return pdf.document(title, story, sample=case.utility.sample)
