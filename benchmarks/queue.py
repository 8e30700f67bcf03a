"""Buy-Through requests over HTTP, each for an account of its own with a year of 15-minute data."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

from programs.rules.periods import Month
from tests.servers import PASSWORD, Visitor, free_port, wait_until

CLIENTS = 4


def seed(count):
    """It runs in the site."""
    from benchmarks.processes import tidy_up
    from riderdesk.demo import samples
    from tests import crowd
    from tests.enrollment.buy_through.market import Market

    market = Market()
    account, user = market.desk.add_customer("Mill", market.plan)
    meter, last = market.utility.series.create(account=account, name="Main"), Month.of(market.utility.today()) - 1
    market.desk.readings(meter, last - 11, samples.town_load(25_000, 1), 15, last)
    crowd.multiply(user, count - 1, None)
    crowd.with_passwords(market.desk)
    tidy_up()
    return {}


def measure(site, count):
    """Two web processes share the database, as they would behind a proxy."""
    site.start("serve")
    site.spawn("serve", "--port", str(port := free_port()))
    wait_until(lambda: site.log.read_text().count("Riderdesk is at") == 2)
    visitors = [
        Visitor(url, "program@srp.example", PASSWORD) for url in [site.url, f"http://127.0.0.1:{port}"] * (CLIENTS // 2)
    ]
    accounts = [pk for (pk,) in site.sql("SELECT id FROM programs_account ORDER BY id")]

    def send(n):
        """With a bare client, since it shares the cores. Messages are not sent back, as if each had been read."""
        cookies = visitors[n].session.cookies.get_dict()
        headers = {
            "Cookie": "; ".join(f"{name}={cookies[name]}" for name in ("sessionid", "csrftoken")),
            "Content-Type": "application/x-www-form-urlencoded",
        }
        with closing(HTTPConnection(visitors[n].url.removeprefix("http://"))) as server:
            for pk in accounts[n::CLIENTS]:
                server.request(
                    "POST", f"/buy-through/accounts/{pk}/", f"csrfmiddlewaretoken={cookies['csrftoken']}", headers
                )
                with server.getresponse() as response:
                    assert response.status == 302, response.read()
                    response.read()

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(send, range(CLIENTS)))
    seconds = time.perf_counter() - start
    queue = site.sql("SELECT ticket, account_id FROM buy_through_participation ORDER BY received_at, ticket")
    in_order = [ticket for ticket, _ in queue] == list(range(1, count + 1)) and all(
        [pk for _, pk in queue if pk in own] == sorted(own)
        for own in (set(accounts[n::CLIENTS]) for n in range(CLIENTS))
    )
    return {"per_minute": count / seconds * 60, "out_of_order": int(not in_order)}
