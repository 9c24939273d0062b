"""Draw the manual's two pictures: `python -m benchmarks.figures`."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from .bench_diffusions import sine, sine_drift
from .euler import euler_sampler

DOCS = Path(__file__).parent.parent / "docs"
dist, rng, euler = sine(), np.random.default_rng(0), euler_sampler(sine_drift, 0, 2)
ax = dist.plot(
    data=dist.rvs(100_000, rng), ax=plt.figure(figsize=(6, 3), layout="constrained").gca()
)
ax.figure.savefig(DOCS / "sine.png")

ax = plt.figure(figsize=(6, 3.5), layout="constrained").gca()
samplers = {f"Euler, dt = {dt}": lambda n, dt=dt: euler(n, rng, dt) for dt in (0.03, 0.01, 0.001)}
for name, draw in {**samplers, "fptdist": lambda n: dist.rvs(n, rng)}.items():
    draw(10)
    start = time.perf_counter()
    samples = draw(4_000_000)
    each, sizes = (time.perf_counter() - start) / samples.size, np.geomspace(1e3, samples.size)
    bias = 0 if name == "fptdist" else samples.mean() - dist.mean()
    ax.loglog(each * sizes, np.sqrt(bias**2 + dist.var() / sizes), label=name)
ax.set(xlabel="seconds", ylabel="root-mean-square error of the mean")
ax.legend()
ax.figure.savefig(DOCS / "error-against-time.png")
