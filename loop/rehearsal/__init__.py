"""Many campaigns on a simulator, and their scores."""
