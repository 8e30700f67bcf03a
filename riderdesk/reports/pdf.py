"""The report as a PDF for the board."""

from statistics import mean
from typing import Any

from reportlab.graphics.charts.barcharts import HorizontalBarChart, VerticalBarChart
from reportlab.graphics.charts.legends import Legend
from reportlab.graphics.shapes import Drawing
from reportlab.lib.colors import HexColor
from reportlab.platypus import CondPageBreak, Flowable, Spacer

from programs.pages import pdf
from programs.rules.periods import day_label
from riderdesk.reports.parts import Chart, Headline, Table
from riderdesk.reports.report import Report

FONT = "Helvetica"
PLOT_HEIGHT = 90
BAR_HEIGHT = 16
LEGEND_HEIGHT = 16
MOST_LABELS = 5
HEADLINES_A_ROW = 3
SECTION_ROOM = 260  # A section starts on a new page if less than this is left.


def _bars(chart: Chart, width: float) -> Any:
    bars: Any = HorizontalBarChart() if chart.sideways else VerticalBarChart()
    bars.x = 230 if chart.sideways else 46
    bars.y = LEGEND_HEIGHT + 16
    bars.width = width - bars.x - 8
    bars.height = BAR_HEIGHT * len(chart.labels) if chart.sideways else PLOT_HEIGHT
    bars.data = list(chart.series.values())
    bars.bars.strokeColor = None
    for position, color in enumerate(chart.colors):
        bars.bars[position].fillColor = HexColor(color)

    every = 1 if chart.sideways else -(-len(chart.labels) // MOST_LABELS)
    names = bars.categoryAxis
    names.style = "stacked"
    names.categoryNames = ["" if position % every else label for position, label in enumerate(chart.labels)]
    names.reverseDirection = chart.sideways
    names.labelAxisMode = "low"
    names.visibleTicks = False

    values = bars.valueAxis
    values.forceZero = True
    values.visibleAxis = values.visibleTicks = False
    values.visibleGrid = True
    values.gridStrokeColor = names.strokeColor = pdf.RULE
    values.labelTextFormat = lambda value: f"{value:,.3f}".rstrip("0").rstrip(".")
    if chart.sideways:
        values.valueStep = max(round(max(bars.data[0]) / 5), 1)
    for axis in (names, values):
        axis.labels.fontName = FONT
        axis.labels.fontSize = 7
        axis.labels.fillColor = pdf.MUTED
    return bars


def _chart(chart: Chart, width: float) -> list[Flowable]:
    bars = _bars(chart, width)
    drawing = Drawing(width, bars.y + bars.height + 8)
    drawing.add(bars)
    if len(chart.series) > 1:
        legend: Any = Legend()
        legend.x = 4
        legend.y = LEGEND_HEIGHT - 6
        legend.alignment = "right"
        legend.columnMaximum = 1
        legend.deltax = 50
        legend.dxTextSpace = 3
        legend.fontName = FONT
        legend.fontSize = legend.dx = legend.dy = 7
        legend.deltay = 10
        legend.strokeColor = None
        legend.colorNamePairs = list(zip(map(HexColor, chart.colors), chart.series, strict=True))
        drawing.add(legend)
    return [Spacer(0, 6), pdf.text(f"{chart.title} ({chart.unit})", "small-bold"), drawing]


def _charts(charts: list[Chart]) -> list[Flowable]:
    columns = min(len(charts), 2)
    return [pdf.grid([_chart(chart, pdf.WIDTH / columns - 6) for chart in charts], columns)] if charts else []


def _width(texts: list[str], are_figures: bool) -> float:
    """In letters. A figure must not wrap, and words may."""
    if are_figures:
        return max(9, *map(len, texts)) + 3
    return min(max(10, mean(map(len, texts))), 28) + 4


def _table(table: Table) -> list[Flowable]:
    story: list[Flowable] = [pdf.text(table.title, "subheading")]
    if not table.rows:
        return [*story, pdf.text(table.empty, "muted")]
    rows = [*table.shown_rows, table.total] if table.total else table.shown_rows
    texts = [table.headings, *([cell.text for cell in row] for row in rows)]
    numbers = {position for position, heading in enumerate(table.columns) if heading.is_number}
    needs = [_width([row[position] for row in texts[1:]], position in numbers) for position in range(len(texts[0]))]
    shares = [need / sum(needs) for need in needs]
    story.append(pdf.table(texts, shares, right=numbers, total=bool(table.total), small=True))
    return [*story, Spacer(0, 3), pdf.text(table.note, "muted")]


def _headlines(headlines: list[Headline]) -> Flowable:
    cells = [[pdf.text(headline.label, "muted"), pdf.text(headline.cell.text, "figure")] for headline in headlines]
    return pdf.grid(cells, HEADLINES_A_ROW)


def render(report: Report) -> bytes:
    utility = report.span.utility
    title = f"Customer programs, {report.span.label}"
    story: list[Flowable] = [
        pdf.text(utility.name, "bold"),
        pdf.text("Customer programs", "title"),
        pdf.text(f"{report.span.label}. Made on {day_label(utility.today())}.", "muted"),
        Spacer(0, 10),
        _headlines(report.headlines),
    ]
    for section in report.sections:
        story += [CondPageBreak(SECTION_ROOM), pdf.text(section.title, "heading")]
        story += _table(section.tables[0])
        story += _charts(section.shown_charts)
        for table in section.tables[1:]:
            story += _table(table)
    return pdf.document(title, story, sample=utility.sample)
