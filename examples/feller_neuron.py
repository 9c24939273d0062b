"""Feller's neuron, whose noise fades at the inhibitory reversal potential. In mV and ms."""

import fptdist as fd

REVERSAL = -75


def main(size=100_000):
    above = {"equilibrium": -52 - REVERSAL, "x0": -65 - REVERSAL, "level": -50 - REVERSAL}
    spike = fd.CIRFPT(rate=0.1, sigma=0.5, **above, method="spheres")
    print(f"mean interval {spike.mean():.3f} ms; sampled {spike.rvs(size, 0).mean():.3f} ms")
    print(spike.diagnostics)


if __name__ == "__main__":
    main()
