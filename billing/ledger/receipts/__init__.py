"""Payments received: their reports, whose they are, and what each counts for."""
