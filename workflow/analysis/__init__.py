"""What a fit says: equilibria, local behaviour, predictions, scores and sensitivity."""
