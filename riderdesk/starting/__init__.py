"""The short ways to set up: a program with its rate schedule, and a customer with all that it needs."""
