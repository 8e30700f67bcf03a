"""The public page, signing up, and what keeps strangers within bounds."""
