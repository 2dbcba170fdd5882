"""Particle filters, Gibbs blocks, the sampler and its presets."""
