"""Whether this installation can fit, design and drive a board."""

from dataclasses import asdict
from typing import Any

import numpy as np

from loop.design.brief import Brief
from loop.design.designer import Designer
from loop.errors import SolverError
from loop.estimation.estimate import fit
from loop.lab.switch_off import lift_alarm
from loop.numerics.ipopt import backend
from loop.problem.observation import observe
from loop.registry import DeviceError, arduino_ports, find_port, self_test
from loop.settings.campaign import CompiledCampaign
from loop.settings.identity import versions
from loop.settings.source import Source
from loop.tables.run import Run

_SOURCES = {"cyipopt": "through cyipopt", "casadi": "inside CasADi, as cyipopt is not installed"}


def checkup(port: str | None = None, heat: bool = False) -> dict[str, Any]:
    """`status` is broken for a fault of the installation, and failed for one of the board."""
    found: dict[str, Any] = {"ipopt": backend(), "versions": versions()}
    found |= {"boards": [], "board": None, "warnings": []}
    solver = f"Ipopt {_SOURCES[backend()]}"
    try:
        found["boards"] = arduino_ports()
        _fit_and_design()
    except DeviceError as error:
        return found | {"status": "broken", "reason": str(error)}
    except (SolverError, RuntimeError, OSError) as error:
        reason = f"{solver} failed: {error}. Reinstall in a new virtual environment."
        return found | {"status": "broken", "reason": reason}
    reason = f"A fit and a design succeeded, with {solver}."
    try:
        # Unasked, nothing is sent to an adapter, which may belong to another instrument.
        if port or heat or len(arduino_ports(adapters=False)) == 1:
            port = port or find_port()
            board = asdict(self_test(port, heat))
            found |= {"warnings": board.pop("warnings") + lift_alarm(port), "board": board}
            reason += f" The board answers{', and both heaters work' if heat else ''}."
        elif found["boards"]:
            found["warnings"] = ["No board was checked. Name the TCLab's port with --port."]
    except DeviceError as error:
        return found | {"status": "failed", "reason": str(error)}
    return found | {"status": "ok", "reason": reason}


def _fit_and_design() -> None:
    campaign = CompiledCampaign(Source.of({"model": {"name": "bod"}}))
    runs = [Run({"day": np.array([day]), "bod": np.array([bod])}) for day, bod in ((1, 8), (7, 20))]
    estimate = fit(campaign.problem, [observe(campaign.problem, run, 0) for run in runs])
    Designer(estimate, campaign.rivals[0].goal, Brief(campaign.settings.design, [0])).propose("D")
