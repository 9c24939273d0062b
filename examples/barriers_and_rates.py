"""A one-touch option on a share with local volatility, and a short rate that meets its cap."""

import numpy as np

import fptdist as fd

INTEREST = 0.03


def main(size=1_000_000):
    # Constant elasticity of variance: volatility is 20% at 100, and rises as the price falls.
    touch = fd.DiffusionFPT(
        lambda s: INTEREST * s,
        x0=100,
        level=120,
        sigma=lambda s: 2 * np.sqrt(s),
        domain=(0, np.inf),
    )
    value = touch.expect(lambda t: np.exp(-INTEREST * t), ub=1)
    times = touch.rvs(size=size, random_state=0)
    payoffs = np.exp(-INTEREST * times) * (times <= 1)
    print(f"Pay 1 on touching 120 within a year: {value:.6f}")
    print(f"  by simulation: {payoffs.mean():.4f} +- {payoffs.std() / np.sqrt(size):.4f}")
    print(f"  with no expiry: {touch.laplace(INTEREST):.6f}")
    print(f"  the share goes bust first with probability {1 - touch.hit_probability:.4f}")

    rate = {"rate": 0.5, "equilibrium": 0.04, "x0": 0.03, "level": 0.07}
    print("\nThe chance that a short rate reaches 7% within 1, 5 and 10 years:")
    for name, dist in (
        ("Vasicek", fd.OrnsteinUhlenbeckFPT(**rate, sigma=0.02)),
        ("Cox-Ingersoll-Ross", fd.CIRFPT(**rate, sigma=0.1)),
    ):
        print(f"  {name:20}", dist.cdf([1, 5, 10]).round(4))


if __name__ == "__main__":
    main()
