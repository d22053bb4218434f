"""Jupyter asks an object for its own HTML, but views belong above: `report` registers them here."""

from functools import singledispatch


@singledispatch
def as_html(value: object) -> str | None:
    return None


class Displayed:
    def _repr_html_(self) -> str | None:
        return as_html(self)
