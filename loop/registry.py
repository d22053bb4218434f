"""The one place that maps names to models, devices and simulators."""

from collections.abc import Callable
from typing import Any

from loop.imports import HOME, importing_from

with importing_from(HOME):
    from devices import DeviceError, Note, Plan, Sample, Waiting
    from devices.interface import (
        Closable,
        Device,
        KnowsTruth,
        OnPort,
        RunsBatches,
        Securable,
        Settles,
        Simulated,
        Timed,
        Wired,
    )
    from devices.manual import Manual
    from devices.tclab import TCLab
    from devices.tclab.ports import WITHOUT_A_BOARD, arduino_ports, find_port
    from devices.tclab.selftest import self_test
    from models.bioreactor import FedBatch
    from models.bod import OxygenDemand
    from models.membrane import MembraneCascade
    from models.tclab import OneHeater, TwoHeaters
    from simulators.bioreactor import SimulatedCulture
    from simulators.bod import SimulatedBottle
    from simulators.emulator import emulate
    from simulators.membrane import SimulatedCascade
    from simulators.model import SimulatedModel
    from simulators.tclab import SimulatedBoard

__all__ = [
    "DEVICES",
    "MODELS",
    "WITHOUT_A_BOARD",
    "Closable",
    "Device",
    "DeviceError",
    "KnowsTruth",
    "Note",
    "OnPort",
    "Plan",
    "RunsBatches",
    "Sample",
    "Securable",
    "Settles",
    "Simulated",
    "TCLab",
    "Timed",
    "Waiting",
    "Wired",
    "arduino_ports",
    "emulate",
    "find_port",
    "self_test",
]

MODELS: dict[str, Callable[..., Any]] = {
    "bod": OxygenDemand,
    "tclab": OneHeater,
    "tclab-two-heater": TwoHeaters,
    "membrane": MembraneCascade,
    "bioreactor": FedBatch,
}
DEVICES: dict[str, Callable[..., Any]] = {
    "tclab": TCLab,
    "tclab-sim": SimulatedBoard,
    "bod-sim": SimulatedBottle,
    "membrane-sim": SimulatedCascade,
    "bioreactor-sim": SimulatedCulture,
    "model-sim": SimulatedModel,
    "manual": Manual,
}
