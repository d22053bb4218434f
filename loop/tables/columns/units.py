"""Converting a column to the model's unit."""

import decimal
import re
import unicodedata
from functools import cache
from typing import Any

import numpy as np

from loop.errors import InputError

# Quantity, the value at the quantity's zero, and the size of a step as a ratio. These are kept
# apart from Pint, which takes half a second to load and reads C and F as coulomb and farad.
_COMMON = {
    spelling: definition
    for spellings, definition in {
        "c °c oc degc celsius degreec degreesc degreecelsius degreescelsius": ("heat", 0, 1, 1),
        "f °f of degf fahrenheit degreef degreesf degreesfahrenheit": ("heat", 32, 5, 9),
        "k °k degk kelvin": ("heat", 273.15, 1, 1),
        "% pct percent 0-100 0-100%": ("share", 0, 1, 1),
        "pwm pwmcounts 0-255": ("share", 0, 100, 255),
        "fraction 0-1": ("share", 0, 100, 1),
        "ms msec millis milliseconds": ("time", 0, 1, 1000),
        "s sec secs second seconds": ("time", 0, 1, 1),
        "min mins minute minutes": ("time", 0, 60, 1),
        "h hr hrs hour hours": ("time", 0, 3600, 1),
        "d day days": ("time", 0, 86400, 1),
    }.items()
    for spelling in spellings.split()
}
_IN_WORDS = {"degF": "°F (Fahrenheit)", "K": "kelvin", "pwm": "PWM counts (0 to 255)"}
_IN_WORDS |= {"ms": "milliseconds", "min": "minutes", "d": "days", "fraction": "a fraction of 1"}
_LONGEST, _HIGHEST_POWER = 200, 99
_MILLI_OR_MEGA = re.compile(r"\b[mM](?=(W|Wh|Pa|J|V|Hz|N|Ω|ohm)\b)")


def _spelling(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit))
    return re.sub(r"[\s_.^]|\*\*", "", unit).casefold()


def in_words(unit: str) -> str:
    return _IN_WORDS.get(unit, f"'{unit}'")


def is_common(unit: str) -> bool:
    return _spelling(unit) in _COMMON


def quantity_of(unit: str) -> str | None:
    """What a common unit measures."""
    return _COMMON[_spelling(unit)][0] if is_common(unit) else None


def same_unit(one: str, other: str) -> bool:
    """Letter case counts only where both milli and mega are in everyday use."""
    if is_common(one) and is_common(other):
        return _COMMON[_spelling(one)] == _COMMON[_spelling(other)]
    prefixes = [[found[0] for found in _MILLI_OR_MEGA.finditer(unit)] for unit in (one, other)]
    return _spelling(one) == _spelling(other) and (not all(prefixes) or prefixes[0] == prefixes[1])


def convert(values: np.ndarray, unit: str, target: str) -> np.ndarray:
    """`values` in the target unit. Raises ValueError where there is no conversion."""
    if same_unit(unit, target):
        return values
    if is_common(unit) and is_common(target):
        quantity, zero, times, over = _COMMON[_spelling(unit)]
        wanted, new_zero, new_times, new_over = _COMMON[_spelling(target)]
        if quantity == wanted:
            return (values - zero) * (times * new_over) / (over * new_times) + new_zero
    registry = _registry()
    try:
        given, needed = (re.sub(r"(?<=[a-z])(\d)\b", r"**\1", text) for text in (unit, target))
        _require_modest(given)
        _require_modest(needed)
        return np.asarray(registry.Quantity(values, given).to(needed).magnitude, dtype=float)
    except Exception as error:  # Pint's parser fails in many ways on free text
        raise ValueError(f"'{unit}' cannot be converted to {target}") from error


def seconds_in(unit: str) -> float | None:
    """None, for what is no unit of time."""
    try:
        return float(convert(np.ones(1), unit, "s")[0]) if unit else None
    except ValueError:
        return None


def _require_modest(unit: str) -> None:
    """Pint works out `10^10^10` in whole numbers. In decimals, it overflows at once."""
    from pint.util import ParserHelper

    for preprocess in _registry().preprocessors:
        unit = preprocess(unit)
    if len(unit) > _LONGEST:
        raise ValueError("too long for a unit")
    with decimal.localcontext(Emax=_HIGHEST_POWER, Emin=-_HIGHEST_POWER):
        powers: Any = ParserHelper.from_string(unit.strip(), decimal.Decimal)
    if any(abs(power) > _HIGHEST_POWER for power in powers.values()):
        raise ValueError("too high a power for a unit")


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # which must not pass for a fault in the user's unit
        raise InputError(
            f"Pint, which converts units, cannot be loaded ({error!r}). "
            "Reinstall in a new virtual environment."
        ) from error
