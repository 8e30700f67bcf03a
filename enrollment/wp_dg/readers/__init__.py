"""The program's own kinds of file. Like all readers, these need no database."""

from enrollment.wp_dg.readers.facility_list import check

CHECKS = {"dg-report": check, "dg-register": check}
