"""One page for a customer, and one for an account, with all that is known about it."""
