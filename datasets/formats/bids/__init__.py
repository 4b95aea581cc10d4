"""Motion-BIDS, out and in."""
