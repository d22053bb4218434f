"""The campaign file's [design] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from loop.problem.settings import Levels, Number, Positive
from loop.section import Section

Criterion = Literal["D", "A", "E", "ME", "pseudo-A", "target", "discriminate"]


class DesignSettings(Section):
    criterion: list[Criterion] = Field(default=["D"], min_length=1)
    engine: Literal["native", "pyomo-doe"] = "native"
    starts: Annotated[StrictInt, Field(ge=1, le=1000)] = 4
    max_seconds: Positive = 60.0
    margin: Annotated[Number, Field(ge=0)] = 3.0
    candidates: Annotated[list[dict[str, Levels]], Field(min_length=1)] | None = None

    @property
    def exact_starts(self) -> int | None:
        """Unless `starts` is given, the native search takes as many as help."""
        return self.starts if "starts" in self.model_fields_set or self.engine != "native" else None

    @property
    def time_budget(self) -> float:
        """A stated number of starts is cut short only by a stated time."""
        stated = "max_seconds" in self.model_fields_set
        return self.max_seconds if stated or not self.exact_starts else float("inf")

    @field_validator("criterion", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _stock_has_no_target(self) -> Self:
        if self.engine == "pyomo-doe" and "target" in self.criterion:
            raise ValueError(
                'Pyomo.DoE has no criterion "target"; choose another, or remove engine'
            )
        return self
