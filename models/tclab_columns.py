"""How TCLab recordings are usually headed, and which readings give away another unit."""

_SECOND_HEATER = 'The second heater is in use: choose the model "tclab-two-heater".'


def column_hints(heaters: int) -> dict[str, dict[str, object]]:
    """The `column_hints` of the model with one or two heaters."""
    # Rooms are warmer than 63 °F, and few recordings stay above 63 °C from start to end.
    temperature = {"range": (5, 100), "reaches": (5, 63), "other_units": ("degF", "K")}
    power = {"range": (0, 100), "reaches": (1.001, 100), "other_units": ("pwm", "fraction")}
    hints: dict[str, dict[str, object]] = {
        "time": {"range": (0.05, 200), "other_units": ("ms", "min", "d")},
        "ambient": {
            "headers": ("Tamb", "Ta", "T ambient", "ambient temperature", "room temperature"),
            "range": (0, 45),
            "other_units": ("degF", "K"),
        },
    }
    for number in (1, 2):
        heater = [f"{stem}{number}" for stem in ("U", "H", "Heater", "Heater power", "Power")]
        sensor = [f"{stem}{number}" for stem in ("TC", "TS", "Temp", "Temperature", "Sensor")]
        if number == 1:
            heater += ["Q", "U", "Heater"]
            sensor += ["Temp", "Temperature"]
        hints[f"Q{number}"] = {"headers": heater, **power}
        hints[f"T{number}"] = {"headers": sensor, **temperature}
        hints[f"SP{number}"] = {
            "headers": (f"Set point {number}", f"Tsp{number}", f"T{number}sp", "SP", "Set point")
        }
    if heaters == 1:
        hints["Q2"] |= {"idle": 0, "advice": _SECOND_HEATER}
    return hints
