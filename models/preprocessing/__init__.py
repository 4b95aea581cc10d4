"""What engines do to signals first: an even time grid, SI units, the foot's own axes, one scale."""
