"""What is owed and what was paid: ledgers, payments, batches and the journal."""
