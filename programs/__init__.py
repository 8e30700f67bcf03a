"""Utilities, customers, accounts, roles, calendars, dated parameters and rate schedules."""

from programs.compat import hook

hook.install()
