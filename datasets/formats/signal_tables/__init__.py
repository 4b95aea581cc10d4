"""One reader for tables of signals, however a device or a person saved them."""
