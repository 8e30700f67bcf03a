"""The roles, and the groups of them that may do each kind of work."""

from django.db import models


class Role(models.TextChoices):
    ADMINISTRATOR = "administrator", "Staff administrator"
    PROGRAM = "program", "Program staff"
    BILLING = "billing", "Billing staff"
    AUDITOR = "auditor", "Read-only auditor"
    CUSTOMER = "customer", "Customer user"
    PROVIDER = "provider", "Provider user"


Roles = frozenset[str]

NOBODY: Roles = frozenset()
ADMINISTRATORS: Roles = frozenset({Role.ADMINISTRATOR})
PROGRAM_STAFF = ADMINISTRATORS | {Role.PROGRAM}
BILLING_STAFF = ADMINISTRATORS | {Role.BILLING}
WORKING_STAFF = PROGRAM_STAFF | BILLING_STAFF
ALL_STAFF = WORKING_STAFF | {Role.AUDITOR}
CUSTOMERS: Roles = frozenset({Role.CUSTOMER})
PROVIDERS: Roles = frozenset({Role.PROVIDER})
FILERS = CUSTOMERS | PROGRAM_STAFF  # Staff can file for a customer.
