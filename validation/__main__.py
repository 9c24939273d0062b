"""Draw many samples from every sampler, and compare them with the law's own cdf.

Two tests share the samples: χ² on about 200 bins, which reach far into both tails, and exact
binomial tests of the cdf at the bins' edges. A case fails falsely with probability below 2e-6.
Then check the intervals and posteriors of fits to simulated data.
"""

import argparse
import importlib.util
import pkgutil
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6
CHUNK = 2_000_000
# Modules that check fits to simulated data.
STUDIES = ("coverage", "intervals", "calibration", "posterior")
NEEDS = {"calibration": "pymc", "posterior": "numpyro"}


def all_cases():
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if found.name.startswith("cases_"):
            yield from importlib.import_module(f"{__package__}.{found.name}").CASES.items()


def bin_edges(dist, size):
    hit = dist.hit_probability
    tail = np.geomspace(min(100 / (size * hit), 0.002), 0.004, 12)
    shares = np.concatenate([tail, np.linspace(0.005, 0.995, 180), 1 - tail])
    edges = np.unique([*dist.ppf(shares * hit), np.finfo(float).max])
    return edges[np.isfinite(edges)]


def compare(dist, size, seed):
    """The two p-values, and the largest gap between the empirical and the true cdf."""
    edges, rng = bin_edges(dist, size), np.random.default_rng(seed)
    below = np.zeros(len(edges), dtype=np.int64)
    for start in range(0, size, CHUNK):
        samples = dist.rvs(min(CHUNK, size - start), random_state=rng, workers=-1)
        if not np.all(samples > 0):
            return 0.0, 0.0, np.nan
        below += np.searchsorted(np.sort(samples), edges, side="right")
    cdf = dist.cdf(edges)
    observed, expected = (
        np.diff(below, prepend=0, append=size),
        size * np.diff(cdf, prepend=0, append=1),
    )
    used = expected > 5
    chi_square = ((observed - expected)[used] ** 2 / expected[used]).sum()
    law = stats.binom(size, cdf)
    binomial = 2 * len(edges) * np.minimum(law.cdf(below), law.sf(below - 1)).min()
    return (
        stats.chi2.sf(chi_square, used.sum() - 1),
        min(binomial, 1),
        np.abs(below / size - cdf).max(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help=f"parts of names, or of {STUDIES}")
    parser.add_argument("--size", type=lambda text: int(float(text)), default=10**8)
    parser.add_argument("--replicates", type=int, default=200, help="data sets in each study")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    failed = []
    for name, build in all_cases():
        if any(word in name for word in args.words):
            start, dist = time.perf_counter(), build()
            *p_values, gap = compare(dist, args.size, [args.seed, *name.encode()])
            failed += [name] * bool(min(p_values) < FALSE_ALARM)
            print(
                f"{name:40} {dist.diagnostics.method:10} χ² p={p_values[0]:<8.2g} "
                f"cdf p={p_values[1]:<8.2g} gap={gap:.1e} {time.perf_counter() - start:6.1f} s",
                flush=True,
            )
    for name in STUDIES:
        if any(word in name for word in args.words):
            if name in NEEDS and not importlib.util.find_spec(NEEDS[name]):
                print(f"\nThe {name} study was not run: it needs {NEEDS[name]}.")
                continue
            study = importlib.import_module(f"{__package__}.{name}")
            failed += [name] * (not study.main(args.replicates))
    print("Failed:" if failed else "All hold.", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
