"""From files and tables to evenly spaced series."""
