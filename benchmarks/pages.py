"""A large town's pages over HTTP: at rest, and then while two workers compute its next month."""

import re
import statistics
import time

from tests.servers import PASSWORD, Visitor, wait_until

VISITS = 20
SLOW_SECONDS, FEW_VISITS = 1, 3


def _milliseconds(visitor, url):
    start = time.perf_counter()
    response = visitor.session.get(visitor.url + url, timeout=600)
    assert response.status_code == 200, (url, response.status_code)
    return (time.perf_counter() - start) * 1000


def _rounds(pages):
    """Each page in turn, so that all meet the same load. The first visit is given apart."""
    first = {name: _milliseconds(*page) for name, page in pages.items()}
    times = {name: [] for name in pages}
    for _ in range(VISITS):
        for name, page in pages.items():
            if len(times[name]) < FEW_VISITS or min(times[name]) < SLOW_SECONDS * 1000:
                times[name].append(_milliseconds(*page))
    return first, {name: statistics.quantiles(own, n=20, method="inclusive")[-1] for name, own in times.items()}


def measure(site, month, urls_by_user):
    site.start("serve")
    visitors = {email: Visitor(site.url, email, PASSWORD) for email in urls_by_user}
    staff = next(iter(visitors.values()))
    pages = {}
    for email, urls in urls_by_user.items():
        whose = "" if visitors[email] is staff else "Portal "
        pages |= {whose + re.sub(r"/\d+/", "/N/", url): (visitors[email], url) for url in urls}
    first, at_rest = _rounds(pages)
    assert staff.post(f"/billing/{month}/compute/").status_code == 302
    wait_until(lambda: site.sql("SELECT 1 FROM workflow_job WHERE status = 'running'"))
    _, in_a_run = _rounds(pages)
    assert site.sql("SELECT 1 FROM workflow_job WHERE status = 'queued'"), "The run ended before the visits did."
    return {name: {"first": first[name], "at_rest": at_rest[name], "in_a_run": in_a_run[name]} for name in pages}
