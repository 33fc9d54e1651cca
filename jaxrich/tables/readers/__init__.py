"""Reading the files and objects that users have.

A file goes one way: bytes (``_source``), cells (``_delimited``, ``_sheet``), rows under a header
(``_header``, ``formats``), a role for each column (``roles``), and a table (``_counts``,
``_records``, ``_frequencies``). A step that cannot go on raises a ``Doubt`` with its possible
answers, and ``_readings`` tries each of them before the user is asked.
"""

from jaxrich.tables.readers._newick import read_tree
from jaxrich.tables.readers._read import read, reading_keywords

__all__ = ["read", "read_tree", "reading_keywords"]
