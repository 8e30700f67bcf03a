"""Running the site: its environment, its processes, health, backup, sessions and the cache."""
