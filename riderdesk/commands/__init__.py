"""The subcommands. They import Django only once they need it, so `calc` and `check-file` never do."""
