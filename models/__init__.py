"""Labelled Pyomo experiments."""
