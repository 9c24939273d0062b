"""Random time-dependent models whose distribution is known from a simpler one.

Each family returns the model with its answer: by a change of clock, a change of variable, a moving
frame or a tilt, or by the plain route where the model takes a shortcut.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import fptdist as fd

# Probabilities at which both tails are compared, and the errors that the manual promises.
LEVELS = np.array([1e-30, 1e-20, 1e-12, 1e-6, 1e-3, 0.03, 0.15, 0.3, 0.45])
IN_CDF, RELATIVE = 1e-9, 1e-6


class Clock(NamedTuple):
    reading: Any
    pace: Any


class Known(NamedTuple):
    """`dist` at the time t is `twin` at the clock's reading."""

    dist: Any
    twin: Any
    clock: Clock = Clock(np.positive, np.ones_like)

    def time_of(self, reading):
        late = reading
        while self.clock.reading(late) < reading:
            late *= 2
        while self.clock.reading(late / 2) >= reading:
            late /= 2
        return optimize.brentq(
            lambda t: self.clock.reading(t) - reading, late / 2, late, xtol=1e-300
        )

    def compare(self):
        """Return the greatest errors, over what is promised."""
        given = fd.ConditionedFPT(self.twin)
        shares = LEVELS[LEVELS * self.twin.hit_probability >= 1e-30]
        readings = np.concatenate([given.ppf(shares), given.isf(shares)])
        t = np.array([self.time_of(reading) for reading in readings])
        readings = self.clock.reading(t)
        errors = {"cdf": np.abs(self.dist.cdf(t) - self.twin.cdf(readings)).max() / IN_CDF}
        for name in ("logpdf", "logcdf", "logsf"):
            expected = getattr(self.twin, name)(readings)
            expected += np.log(self.clock.pace(t)) if name == "logpdf" else 0
            errors[name] = np.abs(getattr(self.dist, name)(t) - expected).max() / RELATIVE
        errors["hit"] = abs(self.dist.hit_probability - self.twin.hit_probability) / IN_CDF
        return errors


class Checked(NamedTuple):
    """`dist` is sampled, and `compare()` returns errors over what is promised, by name."""

    dist: Any
    compare: Any


def _clock(d, unit, late=1.0):
    """A pace that oscillates, ramps, steps or pulses, at about `late` units of time."""
    kind, gain = d.rng.integers(4), d.size(-0.5, 0.7)
    start = late * unit * d.size(-1, 0.3)
    if kind == 0:
        swing, rate = d.rng.uniform(0.1, 0.8), d.size(-0.3, 0.7) / (late * unit)
        return Clock(
            lambda t: t + swing * (1 - np.cos(rate * t)) / rate,
            lambda t: 1 + swing * np.sin(rate * t),
        )
    if kind == 1:
        return Clock(
            lambda t: t + gain * np.maximum(t - start, 0) ** 2 / (2 * start),
            lambda t: 1 + gain * np.maximum(t - start, 0) / start,
        )
    length = start * d.size(-3.6, -1) if kind == 2 else np.inf
    gain = gain * start / length / 10 if kind == 2 else gain - 0.9
    return Clock(
        lambda t: t + gain * np.clip(t - start, 0, length),
        lambda t: 1 + gain * ((t > start) & (t - start < length)),
    )


def _on_clock(clock, drift, sigma):
    return (
        lambda x, t: clock.pace(t) * drift(x),
        lambda x, t: np.sqrt(clock.pace(t)) * sigma(x),
    )


def clocked_neuron(d):
    """The passage may take a million time constants, and the clock changes about then."""
    rest, sigma = d.signed(-1, 0.3) * d.length, d.size(-0.4, 0.3) * d.noise
    level = rest + d.rng.uniform(-1, 4) * sigma * np.sqrt(d.time)
    twin = fd.OrnsteinUhlenbeckFPT(rate=1 / d.time, equilibrium=rest, sigma=sigma, level=level)
    clock = _clock(d, twin.median())
    drift, sigma = _on_clock(clock, lambda x: (rest - x) / d.time, lambda x, s=sigma: s)
    return Known(fd.DiffusionFPT(drift, 0, level, sigma=sigma), twin, clock)


def clocked_well(d):
    tilt, sigma = d.signed(-1, 0), d.size(-0.3, 0.2) * d.noise
    barrier = -d.size(-0.5, 0.3) * d.length if d.sometimes() else None

    def well(x):
        return (tilt + x / d.length - (x / d.length) ** 3) * d.speed

    level = d.rng.uniform(0.2, 1.5) * d.length
    twin = fd.DiffusionFPT(well, 0, level, sigma=sigma, barrier=barrier)
    clock = _clock(d, twin.median())
    drift, sigma = _on_clock(clock, well, lambda x, s=sigma: s)
    return Known(fd.DiffusionFPT(drift, 0, level, sigma=sigma, barrier=barrier), twin, clock)


def clocked_cir(d):
    sigma, x0 = d.size(-0.5, 0.4) * np.sqrt(d.speed), d.size(-1, 0) * d.length
    level = x0 + d.size(-1, 0.1) * d.length
    twin = fd.CIRFPT(rate=1 / d.time, equilibrium=d.length, sigma=sigma, x0=x0, level=level)
    clock = _clock(d, twin.median())
    drift, noise = _on_clock(clock, lambda x: (d.length - x) / d.time, lambda x: sigma * np.sqrt(x))
    dist = fd.DiffusionFPT(drift, x0, level, sigma=noise, domain=(0, np.inf), barrier=0)
    return Known(dist, twin, clock)


def clocked_wiener(d):
    """It may escape, and its noise may be weak."""
    speed, sigma = d.signed(-0.3, 1) * d.speed, d.noise * (d.size(-3, 0) if d.sometimes() else 1)
    speed = abs(speed) if sigma < d.noise else speed
    twin = fd.WienerFPT(drift=speed, sigma=sigma, level=d.length)
    clock = _clock(d, fd.ConditionedFPT(twin).isf(0.1))
    process = fd.GaussMarkov.wiener(
        drift=lambda t: speed * clock.pace(t), sigma=lambda t: sigma * np.sqrt(clock.pace(t))
    )
    return Known(fd.GaussMarkovFPT(process, 0, d.length), twin, clock)


def moving_frame(d):
    """The input carries the process along with the level, through a late ramp or for ever."""
    rest, sigma = d.signed(-1, 0.3) * d.length, d.size(-1, 0.3) * d.noise
    level = rest + d.rng.uniform(-2, 3.5) * sigma * np.sqrt(d.time)
    twin = fd.OrnsteinUhlenbeckFPT(rate=1 / d.time, equilibrium=rest, sigma=sigma, level=level)
    start = twin.median() * d.size(-1, 0.5)
    length, rise = start * d.size(-3, 0), d.signed(-1, 1) * d.length
    if d.sometimes():
        rate = d.size(-0.5, 0.7) / d.time
        place, speed = (
            lambda t: rise * np.sin(rate * t),
            lambda t: rise * rate * np.cos(rate * t),
        )
    else:
        place, speed = (
            lambda t: rise * np.clip((t - start) / length, 0, 1),
            lambda t: rise / length * ((t > start) & (t - start < length)),
        )
    process = fd.GaussMarkov.ornstein_uhlenbeck(
        rate=1 / d.time, equilibrium=lambda t: rest + place(t) + speed(t) * d.time, sigma=sigma
    )
    return Known(fd.GaussMarkovFPT(process, 0, lambda t: level + place(t)), twin)


def _straight_walls(d):
    """At unit noise and in the original units. They meet, or are parallel."""
    below, above = d.size(-1, 0.3), d.size(-1, 0.3)
    rise, fall = (d.size(-1, 0) * (not d.sometimes()) for _ in range(2))
    return (lambda s: rise * s - below), (lambda s: above - fall * s)


def _side(d, *dists):
    name = ["at_lower", "at_upper", None][d.rng.integers(3)]
    return (getattr(dist, name) if name else dist for dist in dists)


def warped(d):
    """X = exp(−k·t)·sinh(Y), for a Wiener process Y between straight walls."""
    (lower, upper), k, v = _straight_walls(d), d.signed(-1, -0.3), d.signed(-1, 0.5)

    def scale(t):
        return d.length * np.exp(-k * t / d.time)

    def wall(line):
        return lambda t: scale(t) * np.sinh(line(t / d.time))

    dist = fd.IntervalExit(
        lambda x, t: ((0.5 - k) * x + v * np.hypot(scale(t), x)) / d.time,
        0,
        wall(lower),
        wall(upper),
        sigma=lambda x, t: np.hypot(scale(t), x) / np.sqrt(d.time),
    )
    clock = Clock(lambda t: t / d.time, lambda t: np.full(np.shape(t), 1 / d.time))
    return Known(*_side(d, dist, fd.IntervalExit(v, 0, lower, upper)), clock)


def two_minds(d):
    """A mixture of two constant drifts is one process, whose drift is their posterior mean."""
    (lower, upper), weight = _straight_walls(d), d.rng.uniform(0.1, 0.9)
    u, v = d.signed(-0.5, 0.6), d.signed(-0.5, 0.6)

    def drift(x, t):
        odds = special.logit(weight) + (u - v) * (x / d.length - (u + v) / 2 * t / d.time)
        return (v + (u - v) * special.expit(odds)) * d.speed

    walls = [lambda t, line=line: d.length * line(t / d.time) for line in (lower, upper)]
    parts = [fd.IntervalExit(own * d.speed, 0, *walls, sigma=d.noise) for own in (u, v)]
    twin = fd.Mixture(parts, [weight, 1 - weight])
    return Known(*_side(d, fd.IntervalExit(drift, 0, *walls, sigma=d.noise), twin))


def _moving_walls(d):
    """Walls that collapse, widen along a line or a root, or widen and settle, in random units."""
    below, above, pace = d.size(-0.5, 0.3), d.size(-0.5, 0.3), d.size(-1, 0.5) / d.time
    shapes = [lambda z: np.exp(-z), lambda z: 1 / (1 + z), lambda z: 1 + z]
    shape = [*shapes, lambda z: np.sqrt(1 + z), lambda z: 1 + np.tanh(z)][d.rng.integers(5)]
    return [lambda t, at=at: at * d.length * shape(pace * t) for at in (-below, above)]


def drift_array(d):
    """The least and the greatest of an array of drifts must give what each gives alone."""
    walls, count = _moving_walls(d), int(d.size(0.31, 2.3))
    drifts = np.sort([d.signed(-1, 1.4) for _ in range(count)]) * d.speed
    dists = (fd.IntervalExit(v, 0, *walls, sigma=d.noise) for v in (drifts, *drifts[[0, -1]]))
    together, least, greatest = _side(d, *dists)

    def compare():
        t, errors = d.time * np.geomspace(0.01, 100, 17), {}
        for name in ("logpdf", "logcdf", "logsf"):
            expected = np.column_stack([getattr(dist, name)(t) for dist in (least, greatest)])
            promised = expected + (name == "logpdf") * np.log(t)[:, None] > np.log(LEVELS[0])
            found = getattr(together, name)(t[:, None])[:, [0, -1]]
            errors[name] = np.abs(found[promised] - expected[promised]).max(initial=0) / RELATIVE
        hits = together.hit_probability[[0, -1]] - [least.hit_probability, greatest.hit_probability]
        errors["hit"] = np.abs(hits).max() / IN_CDF
        rates = 1 / together.mean()[[0, -1]], 1 / np.array([least.mean(), greatest.mean()])
        errors["mean"] = np.max(np.abs(rates[0] - rates[1]) / (RELATIVE * rates[1] + 1e-300))
        return errors

    return Checked(greatest, compare)


def normal_drift(d):
    """A normal drift is one process too, whose drift is the posterior mean."""
    walls, mean, spread = _moving_walls(d), d.signed(-1, 0.7), d.size(-1, 0.3)

    def drift(x, t):
        return (mean + spread**2 * x / d.length) / (1 + spread**2 * t / d.time) * d.speed

    model = {"x0": 0, "lower": walls[0], "upper": walls[1], "sigma": d.noise}
    dist = fd.Compound(fd.IntervalExit, drift=stats.norm(mean * d.speed, spread * d.speed), **model)
    return Known(*_side(d, dist, fd.IntervalExit(drift, **model)))


def singular_clock(d):
    """The clock's pace is a power of t, and so 0 or infinite at first; or the clock starts late."""
    rest, sigma = d.signed(-1, 0.3) * d.length, d.size(-0.4, 0.3) * d.noise
    level = rest + d.rng.uniform(-1, 2) * sigma * np.sqrt(d.time)
    twin = fd.OrnsteinUhlenbeckFPT(rate=1 / d.time, equilibrium=rest, sigma=sigma, level=level)
    power, start = d.size(-0.5, 0.5), d.size(-2, 1) * d.time
    if d.sometimes():
        clock = Clock(lambda t: np.maximum(t - start, 0), lambda t: 1.0 * (t > start))
    else:
        clock = Clock(
            lambda t: d.time * (t / d.time) ** power, lambda t: power * (t / d.time) ** (power - 1)
        )
    drift, noise = _on_clock(clock, lambda x: (rest - x) / d.time, lambda x: sigma)
    return Known(fd.DiffusionFPT(drift, 0, level, sigma=noise), twin, clock)


def singular_leak(d):
    """With the drift −a·x/t, X·t^a is Brownian motion on the clock t^(2a + 1)/(2a + 1)."""
    a = d.size(-1, 0.3)
    power = 2 * a + 1

    def level(s):
        # Before t = 1/400 the level is over 20 deviations away, so it may be held still.
        return np.maximum((power * s) ** (1 / power), 1 / 400) ** a

    dist = fd.DiffusionFPT(lambda x, t: -a * x / t, 0, d.length, sigma=d.noise)
    twin, t = fd.GaussMarkovFPT(fd.GaussMarkov.wiener(), 0, level), np.geomspace(0.05, 20, 9)

    def compare():
        readings = t**power / power
        return {
            "cdf": np.abs(dist.cdf(t * d.time) - twin.cdf(readings)).max() / IN_CDF,
            "logcdf": np.abs(dist.logcdf(t * d.time) - twin.logcdf(readings)).max() / RELATIVE,
        }

    return Checked(dist, compare)


def singular_urgency(d):
    """Urgency gating: X = t·Y, for a Wiener process Y between walls that fall as 1/t."""
    v, bound = d.signed(-1, 0.5), d.size(-0.5, 0.5)
    dist = fd.IntervalExit(
        lambda x, t: v * t / d.time * d.speed + x / t,
        0,
        -bound * d.length,
        bound * d.length,
        sigma=lambda x, t: t / d.time * d.noise,
    )
    # Before this time the walls are over 20 deviations away, so they may be held still.
    early = (bound / 20) ** (2 / 3) / 2
    walls = [lambda s, at=at: at / np.maximum(s, early) for at in (-bound, bound)]
    clock = Clock(lambda t: t / d.time, lambda t: np.full(np.shape(t), 1 / d.time))
    return Known(*_side(d, dist, fd.IntervalExit(v, 0, *walls)), clock)


def singular_end(d):
    """A power of a Bessel process, which reflects at an end anywhere, and may start on that end."""
    dim, k, start = d.size(0, 1), d.rng.uniform(1.5, 4), d.rng.uniform(0, 0.8) * d.sometimes()
    end, unit = d.signed(-1, 1) * d.length * (not d.sometimes()), d.rng.choice([-1, 1]) * d.length
    dist = fd.DiffusionFPT(
        lambda x, t: k * (dim + k - 2) / 2 * abs((x - end) / unit) ** (1 - 2 / k) * unit / d.time,
        end + unit * start**k,
        end + unit,
        sigma=lambda x: k * abs((x - end) / unit) ** (1 - 1 / k) * d.noise,
        domain=sorted([end, unit * np.inf]),
        barrier=end,
    )
    clock = Clock(lambda t: t / d.time, lambda t: np.full(np.shape(t), 1 / d.time))
    return Known(dist, fd.BesselFPT(dim, start, 1), clock)


def barely_finite(d):
    """By Itô's formula for X², the means are finite only for c < 1, and for a pull above ½."""
    margin = d.size(-3.5, -0.3)
    if d.sometimes():
        pull = (1 + margin) / 2 * d.length * d.speed
        dist = fd.DiffusionFPT(lambda x: -pull / x, 2 * d.length, d.length, sigma=d.noise)
        rate = margin / 3
    else:
        c = 1 + margin if d.sometimes() else 1 - margin
        walls = [lambda t, at=at: at * d.length * np.sqrt(1 + t / d.time) for at in (-c, c)]
        dist, rate = fd.IntervalExit(0, 0, *walls, sigma=d.noise), max(1 / c**2 - 1, 0)
    allowed = RELATIVE * rate + 1e-300
    return Checked(dist, lambda: {"mean": abs(d.time / dist.mean() - rate) / allowed})


FAMILIES = [
    clocked_neuron, clocked_well, clocked_cir, clocked_wiener, moving_frame, warped, two_minds,
    drift_array, normal_drift, singular_clock, singular_leak, singular_urgency, singular_end,
    barely_finite,
]  # fmt: skip
