"""Interval data and prices. `series` reads one meter or price, and `meters` many."""
