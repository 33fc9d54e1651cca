"""Reading the files and objects that users have."""

from jaxrich.tables.readers._newick import read_tree
from jaxrich.tables.readers._read import read, reading_keywords

__all__ = ["read", "read_tree", "reading_keywords"]
