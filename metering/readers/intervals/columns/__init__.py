"""Which columns and rows of a table hold the times, the meters, the channels and the values."""
