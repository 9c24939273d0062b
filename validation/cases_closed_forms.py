"""The direct samplers and the inversion table."""

from functools import partial

import fptdist as fd


def interval(drift, x0, side=None, method="direct"):
    dist = fd.IntervalExit(drift, x0, lower=0, upper=1.5, method=method)
    return getattr(dist, side) if side else dist


wiener = partial(fd.WienerFPT, level=1, method="direct")

CASES = {
    "wiener/direct": partial(wiener, drift=2),
    "wiener/defective": partial(wiener, drift=-0.5),
    "wiener/driftless": partial(wiener, drift=0),
    "wiener/narrow": partial(wiener, drift=1e9),
    "wiener/skewed": partial(wiener, drift=1e-16),
    "wiener/inversion": partial(wiener, drift=2, method="inversion"),
    "wiener/defective-inversion": partial(wiener, drift=-0.5, method="inversion"),
    "interval/decision": partial(interval, 1, 0.6),
    "interval/decision-lower": partial(interval, 1, 0.6, "at_lower"),
    "interval/far-wall": partial(interval, 0, 0.01, "at_upper"),
    "interval/two-modes": partial(interval, -50, 1.49),
    "interval/inversion": partial(interval, 1, 0.6, "at_upper", "inversion"),
}
