"""A compiled model with the campaign's parameters, inputs and noise, and runs bound to it."""
