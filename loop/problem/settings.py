"""The campaign file's tables that adjust a model: [parameters], [inputs], [timing] and [noise]."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Strict, StrictInt, model_validator

from loop import limits as sizes
from loop.section import Section


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError("the lower bound must be below the upper; use `fixed` for one value")
    return bounds


Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
Bound = Annotated[Number, Field(allow_inf_nan=True)]
Bounds = Annotated[tuple[Bound, Bound], AfterValidator(_rising)]
Levels = Number | list[Number]


class Prior(Section):
    value: Number
    std: Positive


class ParameterSettings(Section):
    guess: Number | None = None
    bounds: Bounds | None = None
    fixed: Number | None = None
    prior: Prior | None = None

    @model_validator(mode="after")
    def _fixed_stands_alone(self) -> Self:
        if self.fixed is not None and len(self.model_fields_set) > 1:
            raise ValueError("a fixed parameter takes no guess, bounds or prior; remove them")
        return self


class InputSettings(Section):
    bounds: Bounds | None = None
    fixed: Levels | None = None
    max_step: Positive | None = None
    values: Annotated[list[Number], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _fixed_stands_alone(self) -> Self:
        if self.fixed is not None and len(self.model_fields_set) > 1:
            raise ValueError("a fixed input takes no bounds, values or max_step; remove them")
        if self.values and self.bounds:
            raise ValueError("values says all that an input may be; remove bounds")
        return self


Time = Annotated[Number, Field(ge=0)]
Samples = (
    Annotated[StrictInt, Field(ge=0, le=sizes.MAX_DESIGN_INPUTS)]
    | Annotated[list[Time], Field(min_length=1)]
)


def _lengthening(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the shortest must come first")
    return bounds


class TimingSettings(Section):
    duration: (
        Positive | Annotated[tuple[Positive, Positive], AfterValidator(_lengthening)] | None
    ) = None
    steps: Annotated[StrictInt, Field(ge=1, le=sizes.MAX_DESIGN_INPUTS)] = 1
    samples: Samples | dict[str, Samples] | None = None
    min_gap: Time = 0.0


class Covariance(Section):
    outputs: list[str]
    matrix: list[list[Number]]


class NoiseSettings(Section):
    model: Literal["auto", "known", "scaled"] = "auto"
    sigma: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    relative: dict[str, Positive] = Field(default_factory=dict)
    covariance: Covariance | None = None
    across: Literal["runs", "sittings"] = "runs"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.covariance and self.model == "auto":
            raise ValueError('a covariance needs model = "known" or "scaled"')
        for name in (name for name, sigma in self.sigma.items() if not (sigma or self.relative)):
            raise ValueError(f"sigma {name}: should be greater than 0, unless relative is given")
        for name, share in self.relative.items():
            if share > 1:
                raise ValueError(
                    f"relative is a fraction of the reading: for {share:g} % of {name}, "
                    f"write {share / 100:g}"
                )
        return self
