"""Bench work: a person runs the experiment and brings the result back."""

from typing import NoReturn

from devices.interface import Plan, Waiting


class Manual:
    def run(self, plan: Plan) -> NoReturn:
        raise Waiting
