"""Buy-Through requests over HTTP, each for an account of its own."""

import time
from concurrent.futures import ThreadPoolExecutor

from tests.servers import PASSWORD, Visitor, free_port, wait_until

CLIENTS = 4
SEED = """
from tests import crowd
from tests.enrollment.buy_through.market import Market
market = Market()
for n in range({count}):
    market.account(f"Customer {{n}}")
crowd.with_passwords(market.desk)
"""


def measure(site, count):
    """Two web processes share the database, as they would behind a proxy."""
    site.do(SEED.format(count=count))
    site.start("serve")
    site.spawn("serve", "--port", str(port := free_port()))
    wait_until(lambda: site.log.read_text().count("Riderdesk is at") == 2)
    visitors = [
        Visitor(url, "program@srp.example", PASSWORD) for url in [site.url, f"http://127.0.0.1:{port}"] * (CLIENTS // 2)
    ]
    accounts = [pk for (pk,) in site.sql("SELECT id FROM programs_account ORDER BY id")]

    def send(n):
        for pk in accounts[n::CLIENTS]:
            assert visitors[n].post(f"/buy-through/accounts/{pk}/").status_code == 302
            visitors[n].session.cookies.pop("messages")  # As the next page would. Unread, they pile up in the session.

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
