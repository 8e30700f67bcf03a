"""The numbered files that go to other systems: payouts, remittances, amounts and the journal."""
