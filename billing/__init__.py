"""Bill runs, bills and their PDFs. Each program has a module in `riders` that gathers its inputs."""
