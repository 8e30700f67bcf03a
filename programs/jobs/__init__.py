"""Background work. The database holds the record of it, and the broker only wakes a worker."""
