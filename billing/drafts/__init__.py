"""From rows to one bill's inputs: loads, schedules, demands, and each program's part."""
