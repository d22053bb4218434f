"""Heater levels in percent, and the whole PWM counts to which the firmware truncates them.

`power` is the heater's count at 100 %.
"""


def _counts(level: float, power: int) -> int:
    return round(level * 100) * power // 10_000


def delivered(level: float, power: int) -> float:
    """The level that the heater gets when the firmware holds `level`."""
    return round(100 * _counts(level, power) / power, 6) if power else 0.0


def to_send(level: float, power: int) -> float:
    """A level that delivers as much as `level` would, and cannot lose a count to rounding."""
    if (level := round(level, 2)) == int(level):  # Old firmware takes only whole ones.
        return int(level)
    hundredths, rest = divmod(10_000 * _counts(level, power), power or 1)
    # The firmware computes in single precision, where only halves are sure to be exact.
    return (hundredths + bool(rest or hundredths % 50)) / 100
