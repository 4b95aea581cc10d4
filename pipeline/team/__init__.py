"""Working together and keeping a project safe: split, merge, check and restore."""
