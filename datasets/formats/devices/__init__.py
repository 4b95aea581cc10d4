"""A module for each device's format. It has a `NAME`, `recognises(file)` and `read(file)`."""
