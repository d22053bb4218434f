"""Search the twins for their best first designs, and store them in best.json."""

import json
from pathlib import Path
from typing import Any

from benchmarks.zoo.brute_force import EVOLUTIONS, RANDOM_STARTS, best_point, designs_at
from benchmarks.zoo.catalogue import command_line
from benchmarks.zoo.scoring import score

FILE = Path(__file__).with_name("best.json")


def best_known() -> dict[str, dict[str, Any]]:
    """By model, its `D` and its `design`."""
    return json.loads(FILE.read_text(encoding="utf-8"))


def main() -> None:
    for entry in command_line(__doc__).parse_args().entries:
        point, agreeing = best_point(entry)
        vector = designs_at(entry, point)
        d = float(score(entry, vector).d[0])
        design = {name: float(f"{value:.9g}") for name, value in entry.design(vector).items()}
        known = best_known() | {entry.name: {"D": round(d, 5), "design": design}}
        lines = [f' "{name}": {json.dumps(known[name])}' for name in sorted(known)]
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        starts = EVOLUTIONS + RANDOM_STARTS
        print(f"{entry.name:22} D {d:8.4f}, from {agreeing} of {starts} starts", flush=True)


if __name__ == "__main__":
    main()
