from datetime import timedelta

import pytest
from django.core.exceptions import PermissionDenied
from django.core.files.base import ContentFile

from metering import operations, queries
from metering.models import SeriesMonth, Upload
from metering.uploads import operations as uploads
from programs.errors import Refused
from programs.jobs import operations as jobs
from tests.world import JUNE, TODAY, blockers, line

SPIKE = 19 * 24 + 3  # June 20, 03:00.


def stored(grda, month=JUNE):
    return queries.current().get(series=grda.meter, month=month)


def kwh(grda):
    return (stored(grda).data(grda.utility.zone).values / 1000).tolist()


def spiky(at):
    return 90_000 if (at.day, at.hour) == (20, 3) else 1000


def review(grda, first, end, action, **more):
    return operations.review(stored(grda), [(first, end)], action, reason="Why", by=grda.billing, **more)


def send(client, meter, text):
    url = client.post(f"/data/{meter.pk}/upload/", {"chosen": ContentFile(text.encode(), "load.csv")})["Location"]
    assert "Reading load.csv" in client.get(url).text
    jobs.run_waiting()
    return url


def answer(client, url, **fields):
    client.post(url, fields)
    jobs.run_waiting()
    return client.get(url, follow=True).text


def test_the_preview_asks_stores_nothing_and_the_meter_remembers(grda, visit):
    client, text = visit(grda.billing), "time,value\n2024-06-01 01:00,5\n2024-06-01 02:00,7\n"
    url = send(client, grda.meter, text)
    assert "The file leaves this open" in client.get(url).text
    preview = answer(client, url, timezone="America/Chicago", stamps="end", unit="MW")
    for expected in ("12,000 kWh", "7,000 kW", "2024-06-01 00:00 CDT to 2024-06-01 02:00 CDT", "data-chart"):
        assert expected in preview
    assert not SeriesMonth.objects.exists()
    assert "Stored 1 month" in answer(client, url, confirm="")

    again = client.get(send(client, grda.meter, text.replace(",7", ",8"))).text
    assert "leaves this open" not in again
    assert '>12,000</td><td class="num">13,000<' in again


def test_a_preview_that_has_gone_out_of_date_is_not_stored(grda, visit):
    client = visit(grda.billing)
    url = send(client, grda.meter, "Start (UTC),kWh\n2024-06-02 01:00,5\n2024-06-02 02:00,7\n")
    grda.readings(grda.meter, JUNE, 1000)
    assert "changed after the preview" in answer(client, url, confirm="")
    assert stored(grda).version == 1


def test_the_same_file_again_changes_nothing_and_keeps_a_correction(grda):
    grda.readings(grda.meter, JUNE, spiky)
    review(grda, SPIKE, SPIKE + 1, "correct", value=1_100_000)
    grda.readings(grda.meter, JUNE, spiky)
    assert (stored(grda).version, kwh(grda)[SPIKE]) == (2, 1100)


def test_a_new_version_keeps_the_old_and_a_blank_erases_nothing(grda):
    grda.readings(grda.meter, JUNE, 1000)
    grda.readings(grda.meter, JUNE, lambda at: 1200 if at.day == 2 else None)
    assert list(grda.meter.months.order_by("version").values_list("total", flat=True)) == [720_000_000, 724_800_000]


def test_finer_data_replaces_a_whole_month_and_is_added_up_for_a_part(grda):
    grda.readings(grda.meter, JUNE, 1000)
    grda.readings(grda.meter, JUNE, lambda at: 1200 if at.day == 2 else None, minutes=15)
    assert (stored(grda).minutes, kwh(grda)[24]) == (60, 1200)
    grda.readings(grda.meter, JUNE, 1000, minutes=15)
    grda.readings(grda.meter, JUNE, 1000)
    assert (stored(grda).minutes, stored(grda).version) == (15, 3)


@pytest.mark.parametrize(
    ("action", "more", "demand"),
    [("accept", {}, "90000"), ("correct", {"value": 1_100_000}, "1100"), ("estimate", {}, "1000")],
)
def test_a_spike_blocks_the_bill_until_it_is_reviewed(grda, action, more, demand):
    grda.readings(grda.meter, JUNE, spiky)
    assert "unreviewed spike: 1 reading, 2024-06-20 03:00 CDT" in blockers(grda.compute())
    row = review(grda, SPIKE, SPIKE + 1, action, **more)
    assert line(bill := grda.compute(), "Capacity")["quantity"] == demand
    assert any("rests on estimates" in note for note in bill.notes) == (action == "estimate")
    assert row.data(grda.utility.zone).uploaded[SPIKE] == 90_000_000


def test_a_short_gap_is_a_straight_line(grda):
    grda.readings(
        grda.meter, JUNE, lambda at: None if (at.day, at.hour) in ((1, 4), (1, 5)) else 1300 if at.hour == 6 else 1000
    )
    assert "a gap: 2 readings" in blockers(grda.compute())
    with pytest.raises(Refused, match="no uploaded reading"):
        review(grda, 4, 6, "accept")
    review(grda, 4, 6, "estimate")
    assert kwh(grda)[3:7] == [1000, 1100, 1200, 1300]


def test_a_long_gap_comes_from_like_days_and_real_data_replaces_it(grda):
    grda.readings(grda.meter, JUNE, lambda at: None if at.day == 17 else 1000 + at.day * 3 + at.hour)
    review(grda, 16 * 24, 17 * 24, "estimate")
    # The working days nearest to Monday the 17th: the 18th, the 14th and the 20th. The 19th is a holiday.
    assert kwh(grda)[16 * 24 : 17 * 24] == [1052 + hour for hour in range(24)]
    grda.readings(grda.meter, JUNE, lambda at: 1010 if at.day == 17 else None)
    assert (kwh(grda)[16 * 24], stored(grda).estimated) == (1010, 0)


def test_all_gaps_are_estimated_at_once(grda, visit):
    grda.readings(grda.meter, JUNE, lambda at: None if at.hour == 5 else 1000)
    visit(grda.billing).post(
        f"/data/versions/{stored(grda).pk}/review/", {"flag": 1, "action": "estimate", "reason": "R"}
    )
    assert (stored(grda).estimated, stored(grda).total) == (30, 720_000_000)


def test_a_review_of_an_old_version_is_refused(grda):
    grda.readings(grda.meter, JUNE, spiky)
    old = stored(grda)
    review(grda, SPIKE, SPIKE + 1, "accept")
    with pytest.raises(Refused, match="has changed"):
        operations.review(old, [(0, 1)], "correct", value=1, reason="R", by=grda.billing)


def test_output_above_nameplate_is_flagged_and_noted_but_billed(grda):
    grda.enter()
    grda.output(grda.facility(100), JUNE, lambda at: 101 if (at.day, at.hour) == (2, 12) else 100)
    assert "Output above nameplate" in grda.compute().notes[0]


def test_customers_upload_output_but_not_load(grda):
    file = ContentFile(b"x", "x.csv")
    output = grda.utility.series.create(account=grda.account, name="Roof", kind="generation")
    assert uploads.start("meter", output, [file], by=grda.customer).job
    with pytest.raises(PermissionDenied):
        uploads.start("meter", grda.meter, [file], by=grda.customer)


def test_the_grid(grda):
    grda.readings(grda.meter, JUNE - 4, 1000)
    grda.readings(grda.meter, JUNE - 3, lambda at: None if at.day == 3 else 1000)
    grda.readings(grda.meter, JUNE - 2, spiky)

    def words(today):
        return [
            word for _, _, word in queries.grid([grda.meter], list((JUNE - 4).through(JUNE + 1)), today)[0]["cells"]
        ]

    assert words(TODAY.replace(day=5)) == ["Complete", "Gaps, late", "Review", "Late", "Missing", ""]
    assert words(TODAY.replace(day=6))[4] == "Late"


def test_prices_are_stored_by_month_and_shown(grda, visit):
    prices, client = grda.utility.series.create(name="Index", kind="price"), visit(grda.billing)
    answer(client, send(client, prices, "Date,Price ($/MWh)\n2024-05-31,20\n2024-06-01,-1.23456\n"), confirm="")
    assert "-1.23456" in client.get(f"/data/{prices.pk}/2024-06/?day=2024-06-01").text
    assert (
        "cannot share"
        in client.get(send(client, prices, "Start (UTC),LMP\n2024-06-02 01:00,5\n2024-06-02 02:00,7\n")).text
    )


def test_an_oversize_upload_is_refused_from_its_length(grda, visit):
    response = visit(grda.billing).post(f"/data/{grda.meter.pk}/upload/", CONTENT_LENGTH="300000000")
    assert (response.status_code, "200 MB" in response.text) == (413, True)


def test_abandoned_uploads_are_cleared_away(grda, clock):
    grda.readings(grda.meter, JUNE, 1000)
    uploads.stage("meter", grda.meter, [ContentFile(b"x", "x.csv")], by=grda.billing)
    clock.shift(timedelta(days=15))
    uploads.discard_abandoned()
    assert [upload.stored_at is not None for upload in Upload.objects.all()] == [True]
