"""What every layer above shares: steps, deadlines, documents, notices and jobs."""
