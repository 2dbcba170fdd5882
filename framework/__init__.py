"""Contracts between the parts: base classes, protocols, priors, observations, chain state."""
