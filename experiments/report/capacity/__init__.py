"""The report of a capacity search."""
