"""The front door: `fit`, `Fit`, `load` and `compare_models`. They only delegate."""
