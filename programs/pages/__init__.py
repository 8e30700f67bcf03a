"""What every page, list, form and download shares."""
