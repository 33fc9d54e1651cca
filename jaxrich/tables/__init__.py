"""The table layer: files and DataFrames in, DataFrames and notes out."""
