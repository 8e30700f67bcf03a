"""GRDA's Schedule LGS-RR, the Large General Service Renewable Rider."""
