"""The study folder: Stridemark's plain exchange format."""
