"""Stationary kernels, each given by its spectral density."""
