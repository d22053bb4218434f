"""The grey-box criteria and the search for the next experiment."""
