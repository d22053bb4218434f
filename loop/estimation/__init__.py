"""Parameter estimates, and uncertainty that holds."""
