"""Meters, interval and price series, file readers and data checks."""
