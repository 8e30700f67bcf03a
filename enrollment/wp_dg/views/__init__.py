"""The program's pages, for staff and customers alike."""
