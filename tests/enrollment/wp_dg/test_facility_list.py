from datetime import date

import pytest

from enrollment.wp_dg.readers.facility_list import check, read_list
from metering.readers.findings import Findings
from tests.metering.readers.files import xlsx


def read(text, **options):
    findings = Findings(options)
    content = text if isinstance(text, bytes) else text.encode()
    return read_list([("list", content)], findings).entries, findings


@pytest.mark.parametrize(
    "text",
    [
        "kW\n7.5\n1200\n",
        "Nameplate (MW)\n0.0075\n1.2\n",
        "system_size_watts\n7500\n1200000\n",
        "Nameplate (k W)\n7.5\n1200\n",
        "Name,Capacity\n,MW\nA,0.0075\nB,1.2\n",
        "Name,Type,kW\nA,PV,7.5\nB,PV,1200\nCity Total,,1207.5\nAverage,,603.75\n",
        "Panel Nameplate (W),Export Limit kW AC,K.W.,Status\n400,1,7.5,Active\n400,1,9,Removed\n400,1,1200,Active\n",
        "Size\n7.5 kW\n1.2MW\n",
        "Size,Unit\n7.5,kW\n1.2,MW\n",
        "kW DC,kW AC,Annual kWh\n9,7.5,1\n1500,1200,2\n",
        "Name;CAPACITY KW\nA;7,5\nB;1.200,0\n",
        "Town of X\nSolar capacity report\n\nName,Capacity (kW)\nA,7.5\n\n"
        'Total Wine,"1,200"\nTotal,"1,207.5"\n\n* As of June\n',
        "Name,Type,kW\nA,PV,7.5\nB,PV,1200\n,,1207.5\nSource: our records,,\n",
        xlsx([["Read me"]], [[], ["", "Site", "Rating (kW)"], ["", "A", 7.5], ["", "B", 1200]]),
    ],
    ids=lambda text: str(text)[:24],
)
def test_sizes_are_found_under_many_names(text):
    entries, findings = read(text)
    assert [entry.nameplate_w for entry in entries] == [7_500, 1_200_000], findings


def test_the_other_columns():
    header = "Project ID,Customer Name,Fuel Type,kW,PTO Date,Decommissioned,Meter Type,Installer License Type\n"
    (entry,), _ = read((header + "007,Zoë,Solar + Battery,20,3/14/2022,1/2/2024,AMI,P.E.\n").encode("cp1252"))
    assert entry[2:] == ("007", "Zoë", "hybrid", date(2022, 3, 14), date(2024, 1, 2), "interval", "engineer")


def test_every_error_has_its_line_and_column():
    rows = [
        "a,Diesel,5,",
        "b,Solar,five,",
        "c,Solar,,",
        "d,Solar,-1,",
        "e,Solar,5,2/30/2024",
        "A,Wind,5,",
        "f,Solar,5 kWh,",
    ]
    entries, findings = read("ID,Type,kW,Connected\n" + "\n".join(rows))
    assert entries == []
    places = sorted((error.line, error.column) for error in findings.errors)
    assert places == [(2, "Type"), (3, "kW"), (4, "kW"), (5, "kW"), (6, "Connected"), (7, "ID"), (8, "kW")]


@pytest.mark.parametrize(
    ("text", "option", "answer"),
    [
        ("Capacity\n5\n", "unit", "kW"),
        ("Name,Old kW,New kW\nA,4,5\n", "column", "New kW"),
        ("Name,Größe\nA,5 kW\n", "column", "Größe"),
        ("kW,Connected\n5,3/4/2022\n", "date-order", "mdy"),
        ("Name\tW\nA\t5,000\n", "decimal", "point"),
    ],
)
def test_what_a_list_leaves_open_is_asked(text, option, answer):
    assert [question.option for question in read(text)[1].open_questions] == [option]
    assert [entry.nameplate_w for entry in read(text, **{option: answer})[0]] == [5000]


@pytest.mark.parametrize("text", ["Name,kW\nA,1,200\n", "Name,kW\nA,5\nB,\n", "Name,kW\n", "hello\n"])
def test_a_list_is_never_read_in_part(text):
    entries, findings = read(text)
    assert (entries, bool(findings.errors)) == ([], True)


def test_check_file_totals():
    figures = check([("list", b"kW\n" + b"8\n" * 150 + b"100\n750\n")], Findings())
    assert [figures[name] for name in ("facilities", "qualified_kw", "unqualified_kw")] == [152, "1000.000", "1050.000"]
