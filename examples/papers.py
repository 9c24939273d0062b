"""Redraw the main figures and tables of the papers behind the samplers.

Give a file name to save the figure.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fptdist as fd
from fptdist.methods import A1, Grid, Iterative, MovingSpheres


def steps(dist, size):
    dist.rvs(size, random_state=0)
    return dist.diagnostics.mean_iterations


def sine(level=2, method="auto"):
    return fd.DiffusionFPT(lambda x: 2 + np.sin(x), 0, level, method=method)


def main(size=10_000, path=None):
    wiener, reverting = fd.GaussMarkov.wiener(), fd.GaussMarkov.ornstein_uhlenbeck(rate=0.1)
    print("Buonocore, Nobile and Pirozzi, Tables 1 and 2: mean and variance")
    for process in (wiener, reverting):
        dist = fd.ReflectedGaussMarkovFPT(process, 3, 4.5, 0, method=Grid(1e-3, bridge=False))
        times = dist.rvs(size // 2, random_state=0)
        print(
            f"  exact {dist.mean():.4f} {dist.var():.3f}; grid {times.mean():.4f} {times.var():.3f}"
        )

    figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
    early = fd.ConditionedFPT(fd.DiffusionFPT(lambda x: -np.arctan(x), 0, 1), 1, method="a3")
    truncated = fd.DiffusionFPT(lambda x: 1 - 0.3 * x, 0, 1, method=A1(rho=5))
    for ax, dist, figure_number in zip(axes[0], (sine(), early, truncated), (1, 6, 7), strict=True):
        dist.plot(data=dist.rvs(size, random_state=0), ax=ax)
        ax.set_title(f"Herrmann and Zucca, Figure {figure_number}")
    levels, epsilons = np.linspace(0.5, 2.5, 5), np.geomspace(1e-7, 0.1, 7)
    for shift in (False, True):
        counts = [steps(sine(level, A1(shift=shift, splits=1)), size) for level in levels]
        axes[1, 0].semilogy(levels, counts, label=f"shift={shift}")
    axes[1, 0].set(xlabel="level", ylabel="proposals", title="Herrmann and Zucca, Figure 2")
    axes[1, 0].legend()
    curved = [
        fd.GaussMarkovFPT(wiener, 0, lambda t: np.sqrt(1 + t), method=Iterative(e))
        for e in epsilons
    ]
    bessel = [fd.BesselFPT(6, 0, 2, method=MovingSpheres(e / 2, 0.9)) for e in epsilons]
    for ax, dists, title in zip(
        axes[1, 1:], (curved, bessel), ("Herrmann and Tanré", "Deaconu and Herrmann"), strict=True
    ):
        ax.semilogx(epsilons, [steps(dist, size) for dist in dists])
        ax.set(xlabel="ε", ylabel="steps", title=title)
    if path:
        figure.savefig(path)


if __name__ == "__main__":
    main(path=sys.argv[1] if sys.argv[1:] else None)
