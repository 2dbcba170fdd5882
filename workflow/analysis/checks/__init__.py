"""Whether the model suits the data: first from the data alone, then from its predictions."""
