"""`audit`: drawing random windows of what nobody has seen, and a bound on the errors in it."""
