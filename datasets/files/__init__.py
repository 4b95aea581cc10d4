"""Reading and writing any file safely. What knows a particular format is in `formats`."""
