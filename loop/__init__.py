"""Closed-loop, model-based design of experiments."""
