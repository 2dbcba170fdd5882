"""Confirmatory factor analysis, with Gaussian, ordinal and count indicators."""
