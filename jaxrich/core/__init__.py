"""Data types, statuses, intervals, batching and numerics."""
