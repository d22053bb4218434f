"""The campaign file, the cycle, stopping and scheduling."""
