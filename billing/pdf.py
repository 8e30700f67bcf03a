from fractions import Fraction

from reportlab.platypus import Flowable, Spacer

from billing.models import Bill
from billing.queries import column_names, shown_lines
from programs import pdf
from programs.rules.exact import dollars
from programs.rules.periods import day_label


def render(bill: Bill) -> bytes:
    """From the bill's own copy of its contents, so it is the same every time."""
    heading = bill.heading
    lines = shown_lines(bill)
    total = dollars(Fraction(bill.shown_cents, 100))
    names = column_names(bill)
    title = f"{bill} ({bill.number or 'draft, not issued'})"
    facts = {
        "Customer": f"{heading['customer']}\n{heading['address']}".strip(),
        "Account": f"{heading['account']} {heading['site']}",
        "Rate schedule": heading["schedule"],
        "Period": f"{day_label(bill.month.first_day)} to {day_label(bill.month.last_day)}",
        "Issued": day_label(bill.issued_on) if bill.issued_on else "",
        "Status": "Canceled" if bill.state == bill.State.CANCELED else "Preliminary" * bill.preliminary,
        "Replaces": ", ".join(old.number for old in bill.revisions() if old.revision < bill.revision),
    }
    rows = [
        [line["label"] + " *" * line["illustrative"], line["quantity"], line["rate"], line["amount"]] for line in lines
    ]
    story: list[Flowable] = [
        pdf.text(heading["utility"], "bold"),
        pdf.text(title, "title"),
        pdf.facts([(label, value) for label, value in facts.items() if value]),
        Spacer(0, 14),
        pdf.table(
            [
                [names["item"], "Quantity", "Rate", names["amount"]],
                *rows,
                ["Total", "", "", total],
            ],
            [0.44, 0.22, 0.14, 0.2],
            right={1, 2, 3},
            total=True,
        ),
        Spacer(0, 8),
        pdf.text(f"{bill.verdict} {total.lstrip('-')}." if bill.total_cents else f"{bill.verdict}.", "bold"),
        Spacer(0, 4),
    ]
    if any(line["illustrative"] for line in lines):
        story.append(
            pdf.text("* Illustrative: this line rests on a value that is not from a published tariff.", "muted")
        )
    if bill.notes:
        story += [pdf.text("Notes", "heading"), *(pdf.text(note, "paragraph") for note in bill.notes)]
    story.append(pdf.text("How each line is worked out", "heading"))
    for line in lines:
        figures = [(figure["label"], figure["value"]) for figure in line["figures"]]
        story.append(pdf.text(f"{line['label']}: {line['amount']}", "subheading"))
        story.append(pdf.facts([("Formula", line["formula"]), *figures, ("Clause", line["clause"])]))
    return pdf.document(title, story, sample=heading["sample"])
