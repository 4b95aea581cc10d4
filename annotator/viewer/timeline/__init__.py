"""The timeline: label lanes and signal plots, and what the mouse does on them."""
