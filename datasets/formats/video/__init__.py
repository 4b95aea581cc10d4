"""Reading videos frame by frame."""
