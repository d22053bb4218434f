"""Whether this installation can fit, design and find a board."""

from pathlib import Path
from typing import Any

import numpy as np

from loop.campaign.analysis import Analysis
from loop.campaign.continuity import versions
from loop.campaign.study import Study
from loop.errors import SolverError
from loop.numerics.ipopt import backend
from loop.problem.observation import observe
from loop.records.run import Run
from loop.registry import arduino_ports

_SOURCES = {"cyipopt": "through cyipopt", "casadi": "inside CasADi, as cyipopt is not installed"}


def checkup() -> dict[str, Any]:
    try:
        _fit_and_design()
        status, reason = "ok", f"A fit and a design succeeded, with Ipopt {_SOURCES[backend()]}."
    except (SolverError, RuntimeError, OSError) as error:
        status = "broken"
        reason = (
            f"Ipopt {_SOURCES[backend()]} failed: {error}. Reinstall in a new virtual environment."
        )
    return {
        "status": status,
        "reason": reason,
        "ipopt": backend(),
        "versions": versions(),
        "boards": arduino_ports(),
    }


def _fit_and_design() -> None:
    study = Study(Path("doctor.toml"), 'model.name = "bod"')
    runs = [Run({"day": np.array([day]), "bod": np.array([bod])}) for day, bod in ((1, 8), (7, 20))]
    analysis = Analysis(study, 0)
    analysis.plan(analysis.fit([observe(study.problem, run, 0) for run in runs]), [])
