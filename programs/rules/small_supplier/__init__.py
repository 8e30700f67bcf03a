"""The Town of Highlands' reimbursement of small solar suppliers."""
