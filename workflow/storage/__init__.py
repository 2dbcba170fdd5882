"""Fits in files, with no pickle."""
