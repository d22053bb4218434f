"""A module for each field. Each lists its models in `ENTRIES`."""
