"""The campaign file's [design] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from loop.limits import MAX_BATCH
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
    batch: Annotated[StrictInt, Field(ge=1, le=MAX_BATCH)] = 1
    robust: StrictBool = False
    per_cost: StrictBool = False

    @property
    def exact_starts(self) -> int | None:
        """Unless `starts` is given, the native search takes as many as help."""
        return self.starts if "starts" in self.model_fields_set or self.engine != "native" else None

    @property
    def time_budget(self) -> float:
        """A stated number of starts is cut short only by a stated time."""
        stated = "max_seconds" in self.model_fields_set
        return self.max_seconds if stated or not self.exact_starts else float("inf")

    @property
    def plain(self) -> Self:
        """For a local design that takes no account of cost."""
        return self.model_copy(update={"robust": False, "per_cost": False})

    @field_validator("criterion", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.engine == "pyomo-doe" and "target" in self.criterion:
            raise ValueError(
                'Pyomo.DoE has no criterion "target"; choose another, or remove engine'
            )
        if self.engine == "pyomo-doe" and (self.batch > 1 or self.robust or self.per_cost):
            raise ValueError("Pyomo.DoE takes no batch, robust or per_cost; remove them, or engine")
        if self.per_cost and "ME" in self.criterion:
            raise ValueError('"ME" measures shape and not progress; choose another for per_cost')
        return self
