"""Each series' deviation from the population's dynamics, and its own dynamic noise."""
