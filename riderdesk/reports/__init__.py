"""What the board asks: who takes part, what is on its way, what was billed, and what is overdue."""
