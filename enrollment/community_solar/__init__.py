"""GRDA's Community Solar Program: tranches, and each customer's project in one."""
