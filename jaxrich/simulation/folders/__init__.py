"""What a study stores: opening a folder, writing to it, and reading its results."""
