"""The campaign file's [design] table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from loop.problem.settings import Levels, Number
from loop.section import Section

Criterion = Literal["D", "A", "E", "ME", "pseudo-A", "target"]


class DesignSettings(Section):
    criterion: list[Criterion] = Field(default=["D"], min_length=1)
    engine: Literal["native", "pyomo-doe"] = "native"
    starts: Annotated[StrictInt, Field(ge=1, le=1000)] = 4
    margin: Annotated[Number, Field(ge=0)] = 3.0
    candidates: Annotated[list[dict[str, Levels]], Field(min_length=1)] | None = None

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
