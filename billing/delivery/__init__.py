"""The bill as the customer gets it: its first page, its PDF, its email, and the month's print file."""
