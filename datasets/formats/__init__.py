"""The readers and writers of files from outside a project: a folder for each family."""
