"""Saves a run as it goes, so that it can be taken up again after a kill."""
