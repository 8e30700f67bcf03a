"""Cases and their steps, with their deadlines, documents, comments and undo log."""
