"""The schema: its values, its file `stridemark.toml`, and renaming what is in it."""
