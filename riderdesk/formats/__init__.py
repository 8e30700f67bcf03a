"""How Django writes dates. It looks for this by language."""
