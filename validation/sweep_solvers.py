"""The linear solver against the log-density solver, on random models in random units.

Each model is asked for its densities, cdfs and survival at random times, from far in the left tail
to far in the right one, and just after its breaks. Wherever the linear solver vouches for a value,
the two must agree to within what they promise between them. The exit status is 1 if they don't.
The share of values that the linear solver serves is printed, for the bulk and for the tails.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import fptdist as fd
from fptdist._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from fptdist._time_dependent.density.galerkin._solution import Quantity
from fptdist._time_dependent.density.galerkin.pair import Paths
from fptdist._time_dependent.density.galerkin.solver import GalerkinSolver
from fptdist._time_dependent.density.log_density.solver import LogDensitySolver

from .sweep import Dice

TOLERANCES = {"default": DEFAULT_TOLERANCE, "1e-4": Tolerance.loosened(1e-4)}
# A value is in the bulk if the probability, or the density times t, is above this.
BULK = 1e-4


def signal(d, breaks, continuous=False):
    """A function of time in the original units, of about unit size. Its breaks join `breaks`."""
    kind, pace = d.rng.integers(7), d.size(-0.7, 0.9)
    if kind < 5:
        shape, phase = d.rng.uniform(0.4 if continuous else 1, 4), d.rng.uniform(0, 6)
        return [
            lambda s: 0 * s,
            lambda s: np.sin(pace * s + phase),
            lambda s: np.expm1(-((pace * s / 3) ** shape)),
            lambda s: np.tanh(pace * s - phase),
            lambda s: np.exp(1 - 3 * pace * s) * (1 - 3 * pace * s),
        ][kind]
    times = np.cumsum(d.rng.exponential(1 / pace, d.rng.integers(1, 9)))
    values = d.rng.uniform(-1, 1, len(times) + 1)
    breaks.extend(times)
    if kind == 5 or continuous:
        return lambda s: np.interp(s, np.append(0, times), values)
    return lambda s: values[np.searchsorted(times, s)]


def random_model(d):
    """A distribution with one wall or two, and its breaks, in the units of the dice."""
    breaks, length, time = [], d.length, d.time
    push, swing, input_ = d.signed(-1, 0.9), d.size(-0.5, 0.7), signal(d, breaks)
    leak, bend = d.size(-1, 0.8) * (d.rng.random() < 0.6), d.size(-1, 0.2) * d.sometimes()
    shape = [lambda z: -(z**3), lambda z: np.sin(3 * z), np.tanh][d.rng.integers(3)]
    spread, pace = d.size(-0.4, 0.3), signal(d, breaks) if d.sometimes() else np.zeros_like
    rough = 0.3 * d.sometimes()

    def drift(x, t):
        z = x / length
        return (push + swing * input_(t / time) - leak * z + bend * shape(z)) * d.speed

    def sigma(x, t):
        return spread * np.exp(pace(t / time) / 3 + rough * np.cos(x / length)) * d.noise

    def wall(height):
        move, share = signal(d, breaks, continuous=True), d.rng.uniform(0, 1)
        return lambda t: height * np.exp(share * move(t / time) / 2) * length

    upper, lower = wall(d.size(-0.7, 0.3)), wall(-d.size(-1.5 if d.sometimes() else -0.5, 0.3))
    kind, declared = d.rng.integers(4), not d.sometimes()
    options = {"sigma": sigma, "breaks": np.multiply(breaks, time) if declared else ()}
    if kind < 2:
        dist = fd.IntervalExit(drift, 0, lower, upper, **options)
    else:
        dist = fd.DiffusionFPT(drift, 0, upper, barrier=lower if kind == 3 else None, **options)
    return dist, np.multiply(breaks, time)


def compare(seed, served, worst):
    """Count the values that are served in one model, and return those that are wrong."""
    d = Dice(seed)
    dist, breaks = random_model(d)
    t = d.time * 10 ** d.rng.uniform(-2.7, 0.9, 40)
    t = np.append(t, (breaks * (1 + 10 ** d.rng.uniform(-4, -1, len(breaks))))[breaks < t.max()])
    equation, faults = dist._passage.equation, []
    plain = LogDensitySolver(equation, DEFAULT_TOLERANCE, 0.0)
    questions = [(Quantity.SURVIVAL, 0, plain.log_survival(t))]
    for side in (side for side, end in enumerate(equation.ends) if end.counts):
        questions.append((Quantity.DENSITY, side, plain.log_density((side,), t)))
        questions.append((Quantity.ARRIVED, side, plain.log_before((side,), t)))
    for name, tolerance in TOLERANCES.items():
        solver = GalerkinSolver(Paths(equation), tolerance, 0.0)
        for quantity, side, expected in questions:
            size = expected + np.log(t) * (quantity == Quantity.DENSITY)
            found, vouched = np.zeros((2, len(t))), np.zeros(len(t), dtype=bool)
            if solver.backbone:
                found = solver.rough_estimate(quantity, side, t)
                vouched = solver.refine(quantity, side, t, found, -np.inf)
            promised, bulk = size > tolerance.log_least, size > np.log(BULK)
            for region, among in (
                ("bulk", bulk),
                ("tails", promised & ~bulk),
                ("beyond", ~promised),
            ):
                served[name, region, True] += (vouched & among).sum()
                served[name, region, False] += (~vouched & among).sum()
            errors = np.abs(found[0] - expected) / (tolerance.relative + DEFAULT_TOLERANCE.relative)
            if quantity != Quantity.DENSITY:
                absolute = np.abs(np.exp(found[0]) - np.exp(expected))
                errors = np.fmax(
                    errors, absolute / (tolerance.absolute + DEFAULT_TOLERANCE.absolute)
                )
            # Beyond the promise, a value must at least be finite, and not claim to be within it.
            beyond = (found[0] == -np.inf) | (found[0] - expected + size > tolerance.log_least + 1)
            errors = np.where(promised, errors, 2.0 * beyond)
            worst[name] = max(worst[name], errors[vouched].max(initial=0.0))
            if not (errors[vouched] <= 1).all():
                i = np.nanargmax(np.where(vouched, errors, 0))
                faults.append(
                    f"{name}: {quantity.name} of side {side} at {t[i] / d.time:.6g} is "
                    f"exp({found[0, i]:.9g}) for exp({expected[i]:.9g})"
                )
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    args = parser.parse_args()
    warnings.simplefilter("error")
    served, worst, failures, unchecked = Counter(), Counter(), 0, 0
    for seed in range(args.first, args.first + args.cases):
        try:
            faults = compare(seed, served, worst)
        except (fd.AccuracyError, fd.AccuracyWarning) as error:
            print(f"  unchecked {seed}: the log-density solver says {error!s:.100}", flush=True)
            unchecked += 1
            continue
        for fault in faults:
            print(f"  FAILED {seed}: {fault}", flush=True)
        failures += bool(faults)
    print(f"{args.cases} models: {failures} failed, {unchecked} unchecked")
    for name in TOLERANCES:
        counts = {
            r: [served[name, r, v] for v in (True, False)] for r in ("bulk", "tails", "beyond")
        }
        shares = ", ".join(
            f"{r} {c[0] / max(sum(c), 1):.2%} of {sum(c)}" for r, c in counts.items()
        )
        print(f"{name}: served {shares}; largest error {worst[name]:.2f} of what is allowed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
