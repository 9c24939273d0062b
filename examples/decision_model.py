"""Fit a drift-diffusion model to choices and response times at several strengths of evidence.

Evidence starts at 0 and drifts at k·coherence until it meets +b (a correct choice) or −b.
"""

import sys

import numpy as np

import fptdist as fd

COHERENCES = np.array([0, 0.032, 0.064, 0.128, 0.256, 0.512])


def main(size=3000, plot=False):
    coherence = np.resize(COHERENCES, size)

    def model(k, b, loc):
        return fd.IntervalExit(k * coherence, 0, -b, b, loc=loc)

    trials = model(k=8, b=0.9, loc=0.2).simulate(random_state=0)
    result = fd.fit(model, trials.times, upper=trials.upper, guess={"k": 5, "b": 1, "loc": 0.1})
    print(result.summary())

    print("\ncoherence   correct (model)   mean time (model)")
    accuracy, mean_time = result.dist.at_upper.hit_probability, result.dist.mean()
    for strength in COHERENCES:
        these = coherence == strength
        print(
            f"{strength:9.3f}   {trials.upper[these].mean():7.3f} ({accuracy[these][0]:.3f})"
            f"   {trials.times[these].mean():9.3f} ({mean_time[these][0]:.3f})"
        )
    if plot:
        from matplotlib import pyplot

        result.plot()
        pyplot.show()


if __name__ == "__main__":
    main(plot="--plot" in sys.argv)
