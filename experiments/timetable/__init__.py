"""Finds when each group leaves its camp, so that no street passes a density limit."""
