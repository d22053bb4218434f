"""The real TCLab board, driven over USB by a guardian process."""

from devices.tclab.device import TCLab

__all__ = ["TCLab"]
