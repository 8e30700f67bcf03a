"""The look of every PDF. All text goes through `text`, so that what users typed is never markup."""

import io
from collections.abc import Collection, Sequence
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Table

MARGIN = 54
WIDTH = letter[0] - 2 * MARGIN - 12
MUTED, RULE = colors.HexColor("#55606e"), colors.HexColor("#d5dae1")
_BODY = ParagraphStyle("body", fontName="Helvetica", fontSize=9.5, leading=13)
_BOLD = ParagraphStyle("bold", _BODY, fontName="Helvetica-Bold")
STYLES = {
    "body": _BODY,
    "bold": _BOLD,
    "paragraph": ParagraphStyle("paragraph", _BODY, spaceAfter=6),
    "muted": ParagraphStyle("muted", _BODY, fontSize=8.5, leading=11.5, textColor=MUTED),
    "small": ParagraphStyle("small", _BODY, fontSize=8, leading=10.5),
    "small-bold": ParagraphStyle("small-bold", _BOLD, fontSize=8, leading=10.5),
    "figure": ParagraphStyle("figure", _BOLD, fontSize=14, leading=19),
    "title": ParagraphStyle("title", _BOLD, fontSize=18, leading=23, spaceAfter=4),
    "heading": ParagraphStyle(
        "heading", _BOLD, fontSize=12.5, leading=16, spaceBefore=16, spaceAfter=6, keepWithNext=1
    ),
    "subheading": ParagraphStyle("subheading", _BOLD, spaceBefore=10, spaceAfter=2, keepWithNext=1),
}
_RIGHT = {name: ParagraphStyle(f"{name}-right", style, alignment=TA_RIGHT) for name, style in STYLES.items()}


def text(words: object, style: str = "body", right: bool = False) -> Paragraph:
    return Paragraph(escape(str(words)).replace("\n", "<br/>"), (_RIGHT if right else STYLES)[style])


def table(
    rows: Sequence[Sequence[object]],
    shares: Sequence[float],
    *,
    right: Collection[int] = (),
    total: bool = False,
    small: bool = False,
) -> Table:
    """A ruled table whose first row is its header and, with `total`, whose last is a sum."""
    bold = {0, len(rows) - 1} if total else {0}
    plain, strong = ("small", "small-bold") if small else ("body", "bold")
    cells = [
        [text(cell, strong if r in bold else plain, c in right) for c, cell in enumerate(row)]
        for r, row in enumerate(rows)
    ]
    style: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LINEBELOW", (0, 0), (-1, -1), 0.5, RULE)]
    style += [("LEFTPADDING", (0, 0), (0, -1), 0), ("RIGHTPADDING", (-1, 0), (-1, -1), 0)]
    return Table(cells, [WIDTH * share for share in shares], style=style, repeatRows=1)


def grid(cells: Sequence[Any], columns: int) -> Table:
    padded = [*cells, *[""] * (-len(cells) % columns)]
    rows = [padded[first : first + columns] for first in range(0, len(padded), columns)]
    return Table(rows, [WIDTH / columns] * columns, style=[("LEFTPADDING", (0, 0), (-1, -1), 0)])


def facts(pairs: Sequence[tuple[object, object]], style: str = "body") -> Table:
    cells = [[text(label, "muted"), text(value, style)] for label, value in pairs]
    layout: list[Any] = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (0, -1), 0)]
    layout += [("TOPPADDING", (0, 0), (-1, -1), 1), ("BOTTOMPADDING", (0, 0), (-1, -1), 1)]
    return Table(cells, [WIDTH * 0.28, WIDTH * 0.72], style=layout, splitInRow=1)


def document(title: str, story: Sequence[Flowable], *, sample: bool) -> bytes:
    def footer(canvas: Any, doc: Any) -> None:
        canvas.setFont("Helvetica", 8)
        canvas.setFillColor(MUTED)
        mark = "Sample data. Riderdesk is not affiliated with this utility." if sample else title[:100]
        canvas.drawString(MARGIN + 6, 32, mark)
        canvas.drawRightString(letter[0] - MARGIN - 6, 32, f"Page {doc.page}")

    content = io.BytesIO()
    SimpleDocTemplate(
        content, pagesize=letter, title=title, leftMargin=MARGIN, rightMargin=MARGIN, topMargin=MARGIN, invariant=1
    ).build(list(story), onFirstPage=footer, onLaterPages=footer)
    return content.getvalue()
