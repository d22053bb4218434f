"""Simulated devices, in plain NumPy and SciPy, and the serial board emulator."""
