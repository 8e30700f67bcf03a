"""Monthly reads: those on file, their upload, and the kWh between a register's readings."""
