"""The command line. Commands import what they need when called, so `--help` answers at once."""
