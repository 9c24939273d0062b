"""`log_gradient`, against the laws' own values and their differences."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fptdist._passages.ratcliff import RatcliffPassage
from fptdist._passages.straight_walls import StraightWallsExit
from fptdist._passages.wiener import WienerExit, WienerPassage

INTERVAL = {
    "drift": (-8, 8), "sigma": (0.7, 1.3), "x0": (-0.5, 0.5), "lower": (-2, -0.6), "upper": (0.6, 2)
}  # fmt: skip
RATCLIFF = {
    "v": (-4, 4), "a": (0.5, 2.5), "w": (0.3, 0.7), "t0": (0, 1), "sv": (0.1, 2), "sw": (0.1, 0.5),
    "st0": (0.01, 0.4), "sigma": (0.7, 1.3),
}  # fmt: skip
SLOPES = {"lower_slope": (0.01, 0.1), "upper_slope": (-0.1, 0), "drift_sd": (0.1, 1)}
MODELS = {
    "level": (WienerPassage, {"drift": (-4, 4), "sigma": (0.5, 2), "x0": (0, 1), "level": (-3, 3)}),
    "interval": (WienerExit, INTERVAL),
    "ratcliff": (RatcliffPassage, RATCLIFF),
    "ratcliff without delay": (RatcliffPassage, {**RATCLIFF, "st0": (0, 0)}),
    "straight": (StraightWallsExit, {**INTERVAL, **SLOPES}),
}
EVERY = [
    pytest.param(kind, ranges, quantity, side, id=f"{name}-{quantity}-{side}")
    for name, (kind, ranges) in MODELS.items()
    for quantity in ("pdf", "cdf", "sf")
    for side in ((None, "lower", "upper") if kind.two_sided else (None,))
]


def law_log(passage, quantity, t, side):
    return getattr(passage.side_law(side) if side else passage.law, "log" + quantity)(t)


@pytest.mark.parametrize(("kind", "ranges", "quantity", "side"), EVERY)
def test_matches_differences(kind, ranges, quantity, side):
    rng = np.random.default_rng(0)
    point = {name: rng.uniform(*ends, 24) for name, ends in ranges.items()}
    point["t"] = np.geomspace(0.01, 5, 24)

    def value(name="t", step=0):
        *arguments, t = {**point, name: point[name] + step}.values()
        return law_log(kind(*arguments), quantity, t, side)

    *arguments, t = point.values()
    values, derivatives = kind(*arguments).log_gradient(quantity, t, side)
    assert_allclose(values, value(), rtol=1e-11, atol=1e-11)
    assert derivatives.keys() == point.keys() - {"t0"}
    for name in (name for name in point if name != "t0" and point[name].any()):
        h = 2e-4 * (point[name] if name in ("t", "st0") else 0.1)
        slope = (
            (8 * (value(name, h) - value(name, -h)) - value(name, 2 * h) + value(name, -2 * h))
            / 12
            / h
        )
        assert_allclose(derivatives[name], slope, rtol=1e-7, atol=1e-7, err_msg=name)


@pytest.mark.parametrize(("kind", "ranges", "quantity", "side"), EVERY)
def test_outside_the_support(kind, ranges, quantity, side):
    passage = kind(*(np.full(2, np.mean(ends) + 0.01) for ends in ranges.values()))
    values, derivatives = passage.log_gradient(quantity, np.array([[-1], [0], [np.inf]]), side)
    assert_array_equal(values[:2], 0 if quantity == "sf" else -np.inf)
    hit = np.exp((passage.side_law(side) if side else passage.law).log_hit)
    assert_allclose(np.exp(values[2]), {"pdf": 0, "cdf": hit, "sf": 1 - hit}[quantity], atol=1e-12)
    for derivative in derivatives.values():
        assert derivative.shape == (3, 2) and np.isfinite(derivative).all()
        assert_array_equal(derivative[:2], 0)


def precise_log(quantity, t, drift, x0, upper):
    """For the wall at 0, by eigenfunctions, down to those that have fallen by exp(−200)."""
    total = 0
    for k in range(1, 2 + int(20 / np.pi / float(t) ** 0.5)):
        rate = (drift**2 + (k * mp.pi / upper) ** 2) / 2
        term = k * mp.sinpi(k * x0 / upper) * mp.exp(-drift * x0 - rate * t) * mp.pi / upper**2
        total += term if quantity == "pdf" else term / rate
    hit = mp.expm1(2 * drift * (upper - x0)) / mp.expm1(2 * drift * upper)
    return mp.log({"pdf": total, "cdf": hit - total, "sf": 1 - hit + total}[quantity])


@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf"])
@pytest.mark.parametrize("t", [0.01, 0.15, 3.0])
@pytest.mark.parametrize(("drift", "x0"), [(1e-9, 0.4), (-60.0, 0.3), (2.0, 1e-7), (2.0, 1 - 1e-7)])
def test_hard_intervals_in_high_precision(quantity, t, drift, x0):
    _, found = WienerExit(drift, 1.0, x0, 0.0, 1.0).log_gradient(quantity, t, "lower")
    with mp.workdps(80):
        point = {"t": mp.mpf(t), "drift": mp.mpf(drift), "x0": mp.mpf(x0), "upper": mp.mpf(1)}
        value, h = precise_log(quantity, **point), mp.mpf(10) ** -22
        for name in point:
            slope = (precise_log(quantity, **{**point, name: point[name] + h}) - value) / h
            assert_allclose(found[name], float(slope), rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf"])
def test_is_right_where_nothing_varies(quantity):
    t = np.geomspace(0.02, 4, 9)
    at_zero, nearby = (
        RatcliffPassage(1.2, 1.5, 0.45, 0.3, x, x, x, 1.0).log_gradient(quantity, t, "upper")[1]
        for x in (0.0, 1e-13)
    )
    for name in at_zero:
        assert_allclose(at_zero[name], nearby[name], rtol=1e-9, atol=1e-9, err_msg=name)
    parallel, closing = (
        StraightWallsExit(0.7, 1.0, 0.2, -1.0, 1.0, x, 0.0).log_gradient(quantity, t, "upper")[1]
        for x in (0.0, 1e-13)
    )
    assert_allclose(parallel["lower_slope"], closing["lower_slope"], rtol=1e-9, atol=1e-9)


def test_many_times_get_the_derivatives_of_few():
    passage = RatcliffPassage(1.2, 1.5, 0.45, 0.3, 0.9, 0.2, 0.15, 1.0)
    t = np.geomspace(0.01, 5, 3000)
    many, few = (passage.log_gradient("pdf", times, "lower")[1] for times in (t, t[::30]))
    for name in many:
        assert_allclose(many[name][::30], few[name], rtol=1e-8, atol=1e-8, err_msg=name)
