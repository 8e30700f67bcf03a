"""From a file to rows of text, with their headings, dates and numbers."""
