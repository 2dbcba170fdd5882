"""A model, and a table made ready for it."""
