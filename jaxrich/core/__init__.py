"""Data types, statuses, intervals, batching and numerics."""

__version__ = "0.2.0"
