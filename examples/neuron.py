"""A leaky integrate-and-fire neuron: its firing rate and regularity against its input.

Potentials are in millivolts and times in milliseconds.
"""

import numpy as np

import fptdist as fd

TIME_CONSTANT, REST, THRESHOLD, REFRACTORY, NOISE = 20, -70, -50, 2, 0.6


def main(size=100_000):
    drives = np.array([12, 16, 18, 20, 24, 30])
    intervals = fd.OrnsteinUhlenbeckFPT(
        rate=1 / TIME_CONSTANT,
        equilibrium=REST + drives,
        sigma=NOISE,
        x0=REST,
        level=THRESHOLD,
        loc=REFRACTORY,
    )
    spikes = intervals.rvs(size=(size, len(drives)), random_state=0)
    rates, sampled = 1000 / intervals.mean(), 1000 / spikes.mean(axis=0)
    print("drive (mV)   rate (Hz)     sampled      CV")
    for row in zip(drives, rates, sampled, intervals.std() / intervals.mean(), strict=True):
        print("{:10d} {:11.4g} {:11.4g} {:7.3f}".format(*row))

    # Any other membrane is a function away: here, the exponential integrate-and-fire neuron.
    def membrane(v):
        return (REST + 18 - v + 2 * np.exp((v - THRESHOLD) / 2)) / TIME_CONSTANT

    spike = fd.DiffusionFPT(membrane, x0=REST, level=-30, sigma=NOISE, loc=REFRACTORY)
    print(f"\nWith an exponential upswing, at a drive of 18 mV: {1000 / spike.mean():.4g} Hz")


if __name__ == "__main__":
    main()
