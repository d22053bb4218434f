"""One experiment on a device, and keeping that device safe."""
