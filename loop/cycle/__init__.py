"""Estimate, stop, design, run and log, with the log as the only state."""
