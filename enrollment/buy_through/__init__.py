"""SRP's Buy-Through Program: enrollment and its capacity, then schedules, deliveries and imbalance."""
