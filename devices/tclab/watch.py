"""The safety checks on the sensors. They know nothing of the campaign's model."""

from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from math import expm1
from statistics import median

from devices.interface import DeviceError

# A broken wire reads near -50 or 280 °C.
COLDEST, HOTTEST = -20.0, 150.0
# Verdicts count readings among the recent ones, not in a row, so that a drop cannot clear them.
RECENT = 12
DEAD_READINGS = 3
HOT_READINGS = 5
JUMP = 3.5  # The most that a heater's switching adds to a reading, in °C.
SENSOR_MISMATCH = 10.0  # Sensors that are further apart at rest cannot both be sound.

# A rough, typical board. Only a gross departure from it is a fault.
RISE_PER_PWM = 0.39
HEATER_LAG, SENSOR_LAG = 150.0, 25.0
NEIGHBOUR_SHARE = 0.35
ROOM = 22.0

STILL_BAND = 0.4
STUCK_MOVE = 8.0
NOTICEABLE_RISE = 5.0
WEAKEST_SHARE = 0.2
COLD_SECONDS = 20.0


def plausible(temperature: float) -> bool:
    return COLDEST < temperature < HOTTEST


def no_heating(number: int) -> DeviceError:
    return DeviceError(
        f"Heater {number} has no effect on T{number}. Most likely the board's "
        "power supply is unplugged: USB alone does not feed the heaters. Otherwise the "
        "sensor is stuck, or has come away from its heater."
    )


@dataclass
class Rise:
    """A typical board's temperatures above ambient."""

    heater: float = 0.0
    sensor: float = 0.0

    def advance(self, seconds: float, steady: float) -> None:
        self.heater -= (steady - self.heater) * expm1(-seconds / HEATER_LAG)
        self.sensor -= (self.heater - self.sensor) * expm1(-seconds / SENSOR_LAG)


class Channel:
    """One heater and its sensor."""

    def __init__(self, number: int, trip_temperature: float) -> None:
        self._number, self._trip = number, trip_temperature
        self._recent: deque[float] = deque(maxlen=RECENT)
        self._resting = self._rise = self._first_rise = self._still_at = 0.0
        self._warmed = False
        self._cold_seconds = 0.0
        self.expected = Rise()
        self._expected_when_still = Rise()
        self._onward = Rise()  # What should have followed from where the reading stood still.
        self._neighbour_when_still = 0.0

    def check_reading(self, temperature: float) -> None:
        self._recent.append(temperature)
        sound = [value for value in self._recent if plausible(value)]
        dead = [value for value in self._recent if not plausible(value)]
        if len(dead) >= DEAD_READINGS:
            raise DeviceError(
                f"Sensor T{self._number} is dead: it reads {dead[-1]:.1f} °C. "
                "Press the shield firmly onto the Arduino, and check the sensor's legs."
            )
        hot = [value for value in sound if value >= self._trip]
        if len(hot) >= HOT_READINGS or sum(value >= self._trip + JUMP for value in hot) >= 2:
            raise DeviceError(
                f"Over-temperature trip: T{self._number} reached {max(hot):.1f} °C, and "
                f"trip_temperature is {self._trip:g} °C. Lower the model's max_temperature or "
                "the heater levels, and let the board cool."
            )
        if sound:
            self._rise = median(sound) - self._resting

    def start_from(self, temperature: float, resting: float) -> None:
        self._resting = resting
        self._rise = self._first_rise = self._still_at = rise = temperature - resting
        self.expected, self._expected_when_still = Rise(rise, rise), Rise(rise, rise)
        self._onward = Rise(rise, rise)

    def check_response(self, seconds: float, pwm: float, neighbour: float) -> None:
        steady = RISE_PER_PWM * pwm
        self.expected.advance(seconds, steady)
        self._onward.advance(seconds, steady)
        self._warmed = self._warmed or self._rise > self._first_rise + JUMP

        if self._stands_still(neighbour):
            if not self._warmed:
                raise no_heating(self._number)
            raise DeviceError(
                f"Sensor T{self._number} is stuck at {self._resting + self._still_at:.1f} °C "
                "while its temperature should be changing. Press the shield firmly onto the "
                "Arduino, and check the sensor's legs."
            )
        due = min(self.expected.sensor, steady)
        if due >= NOTICEABLE_RISE:
            too_cold = self._rise < WEAKEST_SHARE * due
            self._cold_seconds = self._cold_seconds + seconds if too_cold else 0.0
            if self._cold_seconds >= COLD_SECONDS:
                raise no_heating(self._number)

    def _stands_still(self, neighbour: float) -> bool:
        """A sound sensor repeats one value for minutes, so stillness alone proves nothing."""
        if abs(self._rise - self._still_at) > STILL_BAND:
            self._still_at = self._rise
            self._onward = Rise(self._rise, self._rise)
            self._expected_when_still = replace(self.expected)
            self._neighbour_when_still = neighbour
        # The first measure alone would wrong a quick board, and the second a weak one.
        missed = min(
            abs(self.expected.sensor - self._expected_when_still.sensor),
            abs(self._onward.sensor - self._still_at),
        )
        return missed > STUCK_MOVE + NEIGHBOUR_SHARE * abs(neighbour - self._neighbour_when_still)


class Watch:
    """Each check raises DeviceError when the heaters must go off.

    A board that may still be warm is followed on two accounts: that it started at rest, and that
    it started above a typical room. It is at fault once neither explains it.
    """

    def __init__(self, trip_temperature: float) -> None:
        self._accounts = [[Channel(number, trip_temperature) for number in (1, 2)]]

    def check_readings(self, temperatures: Sequence[float]) -> None:
        for channels in self._accounts:
            for channel, temperature in zip(channels, temperatures, strict=True):
                channel.check_reading(temperature)

    def start_from(self, temperatures: Sequence[float], may_be_warm: bool = False) -> None:
        if may_be_warm:
            self._accounts.append(deepcopy(self._accounts[0]))
        for channels, warmest_rest in zip(self._accounts, (HOTTEST, ROOM), strict=False):
            for channel, temperature in zip(channels, temperatures, strict=True):
                channel.start_from(temperature, min(temperature, warmest_rest))

    def check_response(self, seconds: float, pwms: Sequence[float]) -> None:
        """Judge the latest readings, given the power (0 to 255) held for the last `seconds`."""
        for channels in list(self._accounts):
            try:
                for channel, other, pwm in zip(channels, channels[::-1], pwms, strict=True):
                    channel.check_response(seconds, pwm, other.expected.sensor)
            except DeviceError:
                if len(self._accounts) == 1:
                    raise
                self._accounts.remove(channels)
