"""Bases, transition models and their conjugate regression."""
