"""The site: settings, URLs, the Celery app, the command line, home pages and demo data."""

import programs  # noqa: F401 - it keeps released names importable.

# A program is known by this one line. Its name is that of its modules in programs.rules, enrollment,
# billing.riders and riderdesk.demo.
PROGRAMS = ("wp_dg", "buy_through", "community_solar", "lgs_rr", "small_supplier", "own_programs")
