"""GRDA's Schedule LGS-RR: enrollment, resource forms, notices and monthly inputs."""
