"""The heat equation in a cube of ten dimensions, against its exact solution."""

import numpy as np

import fptdist as fd


def main(size=50_000):
    dim = 10
    cube, centre = fd.Box(np.zeros(dim), np.ones(dim)), np.full(dim, 0.5)
    for t in (0.002, 0.01, 0.02):
        u = fd.solve_heat(
            cube,
            t,
            centre,
            initial=lambda x: np.sin(np.pi * x).prod(axis=1),
            boundary=0,
            size=size,
            random_state=0,
        )
        print(f"t = {t}: {u.value:.4f} +- {u.stderr:.4f}; exact {np.exp(-dim * np.pi**2 * t):.4f}")


if __name__ == "__main__":
    main()
