"""Fitting the walking model to measurements, and judging the fit."""
