"""Which figures a log has, in the order they are read."""

from loop.log.history import History
from loop.report.figures.chart import Plate
from loop.report.figures.ellipses import ellipse_plate
from loop.report.figures.experiments import data_plates
from loop.report.figures.intervals import interval_plate
from loop.report.figures.landscape import landscape_plates
from loop.report.figures.rivals import rival_plate
from loop.report.figures.sensitivity import sensitivity_plates
from loop.report.figures.spectrum import spectrum_plate


def plates_of(history: History) -> list[Plate]:
    plates = data_plates(history)
    if history.iterations:
        plates += [
            rival_plate(history),
            ellipse_plate(history),
            spectrum_plate(history),
            *landscape_plates(history),
            interval_plate(history),
        ]
    return [plate for plate in (*plates, *sensitivity_plates(history)) if plate.charts]
