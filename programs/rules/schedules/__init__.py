"""Rate schedules: their charges, the quantities that they bill, their lines, and files of them."""
