#!/usr/bin/env python
"""The `riderdesk` command, for a checkout."""

from riderdesk.cli import main

if __name__ == "__main__":
    main()
