"""The front door: `fit`, `Fit` and the functions beside them. They only delegate."""
