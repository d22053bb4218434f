"""Models whose time is left undiscretised, solved forward in time to a tolerance."""
