"""What the menus and keys do. `commands` lists them all; none of them paints."""
