"""Utilities, customers, accounts, roles, calendars, dated parameters and rate schedules."""
