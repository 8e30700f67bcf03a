"""SRP's Buy-Through Program: eligibility, the initial window, the queue, contracts and cancellation."""
