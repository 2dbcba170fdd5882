"""Confirmatory and exploratory factors, with Gaussian, ordinal, count and censored indicators."""
