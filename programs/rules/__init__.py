"""The tariffs' arithmetic and date rules as pure functions: no Django, no clock, no I/O."""
