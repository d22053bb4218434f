"""A campaign's settings, and the model and device that they name."""
