"""Running chains: in segments, in parallel, and with checkpoints."""
