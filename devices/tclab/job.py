"""What the campaign process asks of a guardian. It crosses the pipe as one line of JSON."""

import json
from dataclasses import asdict, dataclass
from typing import Self

from devices.interface import Note, Plan

HEATERS = ("Q1", "Q2")
SENSORS = ("T1", "T2")
ALARM = "THE HEATERS MAY STILL BE ON. Pull the board's power supply now."
UNCONFIRMED = "The board did not confirm heaters-off."

# The log keeps the later of these with the experiment.
HEATING = Note(facts={"heaters": "unconfirmed"})
HEATERS_OFF = Note(facts={"heaters": "off"})

# After the job, the campaign process sends only these single bytes.
HEARTBEAT = b"."
LOGGED = b"!"  # HEATING has been taken in.
STOP = b"x"


@dataclass(frozen=True)
class Timing:
    """How long each wait may last, in seconds. The defaults suit a physical board."""

    reply: float = 0.5
    boot: float = 3.0  # An Uno restarts when its port opens, and may be deaf for this long.
    reconnect: float = 8.0
    switch: float = 2.0  # A switch confirmed any later happened at an unknown time.
    campaign_hang: float = 10.0
    guardian_hang: float = 40.0  # Longer than any recovery of the link.
    sleep: float = 30.0
    board_speed: float = 1.0  # Above 1 only for an emulator with hastened physics.


@dataclass(frozen=True)
class Scan:
    """The board's answer to one reading of everything. `time` is that of its first reply."""

    began: float
    time: float
    temperatures: tuple[float, float]
    levels: tuple[float, float]


@dataclass(frozen=True)
class Job:
    """One experiment. Without a plan, the guardian only turns the heaters off."""

    port: str
    powers: tuple[int, int]
    trip_temperature: float
    rest_seconds: float
    max_rest_seconds: float
    timing: Timing
    plan: Plan | None

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        fields = json.loads(line)
        plan = fields.pop("plan")
        return cls(timing=Timing(**fields.pop("timing")), plan=plan and Plan(**plan), **fields)
