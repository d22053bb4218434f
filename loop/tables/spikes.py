"""Finding the readings of a time series that no smooth process could have produced."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WINDOW = 15  # samples: a spike of up to 7 leaves the median alone
SIGMAS = 6.0


def spike_rows(values: np.ndarray, sigma: float) -> np.ndarray:
    """Rows far from the running median. `sigma` is the least noise to allow for."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2 * WINDOW:
        return rows[:0]
    readings = values[rows]
    half = WINDOW // 2
    median = np.median(sliding_window_view(readings, WINDOW), axis=1)
    # The ends have no centred window, so the median's trend is carried out to them.
    reach = np.arange(1, half + 1) / half
    before = median[0] - (median[half] - median[0]) * reach[::-1]
    after = median[-1] + (median[-1] - median[-1 - half]) * reach
    expected = np.concatenate([before, median, after])
    # At a true peak the median lags by a few ordinary steps, and a carried trend by more.
    ordinary_step = np.quantile(np.abs(np.diff(readings)), 0.8)
    allowed = max(SIGMAS * sigma, 4.5 * ordinary_step)
    doubt = ordinary_step * np.concatenate([reach[::-1], 0 * median, reach]) * half
    return rows[np.abs(readings - expected) > allowed + doubt]
