"""The device interface, and the devices that are not simulations."""

from devices.interface import Device, DeviceError, Note, Plan, Sample, Waiting

__all__ = ["Device", "DeviceError", "Note", "Plan", "Sample", "Waiting"]
