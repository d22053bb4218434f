"""A pretend plate reader. Replace the body of `run` with calls to your instrument."""

import random

from loop import Plan


class PlateReader:
    def __init__(self, noise: float = 0.04) -> None:  # from [device]; touch no hardware yet
        self.noise = noise

    def run(self, plan: Plan) -> dict[str, float]:
        substrate = plan.level("substrate")
        rate = 2.0 * substrate / (0.8 + substrate)
        return {"rate": random.Random(plan.seed).gauss(rate, self.noise)}

    def close(self) -> None:
        """Called on every way out, Ctrl-C included. Make the rig safe here."""
