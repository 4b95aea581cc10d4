"""The commands that change a whole project's labels: rename, merge, delete, undo and redo."""
