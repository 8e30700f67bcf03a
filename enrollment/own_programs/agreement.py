"""The signed application, as the PDF that is kept."""

from enrollment.own_programs import display
from enrollment.own_programs.models import Application
from programs.pages import pdf
from programs.rules.periods import day_label
from programs.workflow.cases import Taken


def render(application: Application, taken: Taken) -> bytes:
    assert taken.by
    definition, title = application.definition, f"Application for {application.offering}"
    how = f"on paper, as recorded by {taken.by}" if taken.by.is_staff else f"online, signed in as {taken.by.email}"
    story = [
        pdf.text(application.utility.name, "bold"),
        pdf.text(title, "title"),
        pdf.facts([(fact.label, fact.value) for fact in display.answers(application) if fact.value]),
    ]
    for heading, paragraphs in {
        "On the bill": display.terms(definition),
        "Agreement": definition.agreement.split("\n"),
    }.items():
        if any(paragraphs):
            story += [pdf.text(heading, "heading"), *(pdf.text(one, "paragraph") for one in paragraphs if one.strip())]
    story += [
        pdf.text("Signature", "heading"),
        pdf.text(
            f"Signed by {application.signer} on {day_label(taken.on)}, {how}. Version {application.version.number}."
        ),
    ]
    return pdf.document(title, story, sample=application.utility.sample)
