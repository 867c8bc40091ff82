"""The simulator and its instruments."""
