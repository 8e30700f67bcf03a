"""What people write on a case, and who looks after it."""
