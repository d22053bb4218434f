"""Several sensors on one output. The second sensor on `C` is `C#2`, and on `C[0.5]`, `C#2[0.5]`."""

import re

_SENSOR = re.compile(r"(.+)#([1-9]\d{0,5})(\[[^\[\]]*\])?")


def sensor_name(output: str, sensor: int) -> str:
    """Sensors count from 1, and the first has the output's own name."""
    cut = output.rindex("[") if output.endswith("]") and "[" in output else len(output)
    return output if sensor == 1 else f"{output[:cut]}#{sensor}{output[cut:]}"


def sensor_of(name: str) -> tuple[str, int]:
    """The output that a column reads, and the sensor's number."""
    found = _SENSOR.fullmatch(name)
    return (found[1] + (found[3] or ""), int(found[2])) if found else (name, 1)
