"""Batches of runs, interventions and capacity searches."""
