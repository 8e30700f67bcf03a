"""Readers that misbehave. They are apart from their tests, so that the reading process need not import Django."""

import os


def hoard(findings):
    return bytearray(10**10)


def spin(findings):
    while True:
        pass


def crash(findings):
    raise KeyError("a fault of ours")


def report(findings):
    print("Noise on the standard output")
    findings.on_progress(1, 2)
    findings.warn(None, "Halfway.")
    return os.getpid()
