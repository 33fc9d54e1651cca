"""The command line: a thin shell over the table layer."""
