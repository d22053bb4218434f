"""The tables and keys of a campaign file."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, StrictBool, StrictInt, field_validator

from loop.design.settings import DesignSettings
from loop.limits import MAX_RIVALS
from loop.problem.settings import (
    InputSettings,
    Levels,
    NoiseSettings,
    Number,
    ParameterSettings,
    Positive,
    TimingSettings,
)
from loop.section import Section
from loop.settings.schedule import Schedule
from loop.tables.source import DataSource

Count = Annotated[StrictInt, Field(ge=0)]


class ModelChoice(Section):
    name: str = ""  # none, where the experiment is given as an object
    options: dict[str, Any] = Field(default_factory=dict)
    label: Annotated[str, Field(max_length=200)] = ""


class RivalChoice(ModelChoice):
    parameters: dict[str, ParameterSettings] = Field(default_factory=dict)


class DeviceChoice(Section):
    """Keys other than `name` are the device's options."""

    model_config = ConfigDict(extra="allow")
    name: str


class Initial(Section):
    inputs: dict[str, Levels]


class Stop(Section):
    relative_ci: Positive | dict[str, Positive] | None = None
    min_eigenvalue: Positive | None = None
    min_experiments: Count | None = None
    max_experiments: Count = 20
    max_hours: Positive | None = None
    max_cost: Positive | None = None
    model_probability: Annotated[Number, Field(ge=0)] = 0.95

    @field_validator("model_probability")
    @classmethod
    def _is_short_of_certain(cls, value: float) -> float:
        if value >= 1:
            meant = (
                f": for {value:g} %, write {value / 100:g}" if 1 < value < 100 else ", as 0.95 is"
            )
            raise ValueError(f"must be below 1{meant}")
        return value

    @field_validator("relative_ci")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        for width in value.values() if isinstance(value, dict) else [value]:
            if width > 1:
                raise ValueError(
                    f"is a fraction of the value: for ±{width:g} %, write {width / 100:g}"
                )
        return value


class Rehearse(Section):
    device: DeviceChoice | None = None
    plausible: StrictBool = False


class Settings(Section):
    name: str | None = None
    seed: Count = 0
    model: ModelChoice = Field(default_factory=ModelChoice)
    rivals: Annotated[list[RivalChoice], Field(max_length=MAX_RIVALS)] = Field(default_factory=list)
    parameters: dict[str, ParameterSettings] = Field(default_factory=dict)
    inputs: dict[str, InputSettings] = Field(default_factory=dict)
    timing: TimingSettings | None = None
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    device: DeviceChoice | None = None
    data: list[DataSource] = Field(default_factory=list)
    initial: list[Initial] = Field(default_factory=list)
    design: DesignSettings = Field(default_factory=DesignSettings)
    stop: Stop = Field(default_factory=Stop)
    schedule: Schedule = Field(default_factory=Schedule)
    rehearse: Rehearse = Field(default_factory=Rehearse)
