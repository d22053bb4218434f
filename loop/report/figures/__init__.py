"""The report's figures, each built from the log alone."""
