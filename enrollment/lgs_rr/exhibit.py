"""Exhibit 1, for the page and for the PDF."""

from datetime import datetime

from reportlab.platypus import Spacer

from enrollment.lgs_rr.models import Resource
from programs.pages import pdf
from programs.rules.exact import kilo, number
from programs.rules.periods import day_label, moment_label

TITLE = "LGS-RR Renewable Resource Notification and Approval Form"


def fields(resource: Resource) -> list[tuple[str, str]]:
    def moment(at: datetime | None) -> str:
        return moment_label(int(at.timestamp()), resource.utility.zone) if at else ""

    products = {"Day-Ahead Non-Asset Energy": resource.day_ahead, "Real-Time Non-Asset Energy": resource.real_time}
    return [
        ("1. Renewable Resource name", resource.name),
        ("2. SPP registered asset owner", resource.asset_owner),
        ("3. Physical location", resource.location),
        ("4. Nameplate capacity", f"{number(kilo(resource.nameplate_w))} kW" if resource.nameplate_w else ""),
        ("5. Percentage utilized", f"{number(resource.percent, 6)}%" if resource.percent else ""),
        ("6. Market products", " and ".join(name for name, chosen in products.items() if chosen)),
        ("7. Settlement location (node)", resource.node),
        ("8. Start of the BSS", moment(resource.bss_starts_at)),
        ("9. End of the BSS", moment(resource.bss_ends_at)),
        ("10. Additional information", resource.information or "None"),
        ("Technology (2.8)", resource.get_technology_display()),
        ("Title (3.1)", resource.get_title_held_display()),
        (
            "Market (3.5)",
            f"Imported into SPP. NERC tags: {resource.tags}" if resource.outside_spp else "Located in SPP",
        ),
    ]


def render(resource: Resource) -> bytes:
    assert resource.approved_on
    assert resource.signed_on
    signatures = [
        ["", resource.utility.name, resource.customer.name],
        ["Signature", f"/s/ {resource.approver}", f"/s/ {resource.signer}"],
        ["Name", resource.approver, resource.signer],
        ["Title", resource.approver_title, resource.signer_title],
        ["Date", day_label(resource.approved_on), day_label(resource.signed_on)],
    ]
    story = [
        pdf.text("Schedule LGS-RR, Exhibit 1", "bold"),
        pdf.text(TITLE, "title"),
        pdf.text(
            "Both parties agree to these particulars, from which the utility sets up the resource's Bilateral "
            "Settlement Schedule (BSS) with SPP.",
            "paragraph",
        ),
        pdf.facts([("Account", resource.enrollment.account.number), *fields(resource)]),
        Spacer(0, 10),
        pdf.text("The BSS states only the energy that belongs to the percentage utilized.", "paragraph"),
        pdf.text("Signatures", "heading"),
        pdf.table(signatures, [0.14, 0.43, 0.43]),
    ]
    return pdf.document(TITLE, story, sample=resource.utility.sample)
