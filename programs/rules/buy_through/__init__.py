"""SRP's Buy-Through Program: large customers choose a Generation Service Provider (GSP)."""
