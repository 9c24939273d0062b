"""The textbook formulas for a constant drift, in enough digits that cancellation is harmless."""

from functools import cache

import mpmath as mp


def level_logs(t, distance, speed):
    """logpdf, logcdf and logsf at unit noise."""
    with mp.workdps(120):
        t, d, v = mp.mpf(t), mp.mpf(distance), mp.mpf(speed)
        root = mp.sqrt(t)
        mirror = mp.exp(2 * d * v) * mp.ncdf(-(v * t + d) / root)
        pdf = d / (t * root) * mp.npdf((v * t - d) / root)
        cdf, sf = mp.ncdf((v * t - d) / root) + mirror, mp.ncdf((d - v * t) / root) - mirror
        logs = (mp.log(cdf), mp.log1p(-cdf)) if cdf < sf else (mp.log1p(-sf), mp.log(sf))
        return [float(x) for x in (mp.log(pdf), *logs)]


def wall_transform(s, a, b, drift):
    """E[exp(−sτ); exit at the wall at distance a], with `drift` towards it."""
    q = mp.sqrt(mp.mpf(drift) ** 2 + 2 * s)
    a, b = mp.mpf(a), mp.mpf(b)
    return mp.exp(drift * a) * (mp.sinh(b * q) / mp.sinh((a + b) * q) if q else b / (a + b))


@cache
def wall_logs(t, a, b, drift):
    """The logarithms of the density, the cdf and the tail of that exit."""
    with mp.workdps(100):
        t, a, b, drift = (mp.mpf(x) for x in (t, a, b, drift))
        length, v, root = a + b, abs(drift), mp.sqrt(t)
        hit = wall_transform(0, a, b, drift)
        pdf = cdf = tail = 0
        if t > length**2 / 5:
            for k in range(1, 17):
                rate = (v**2 + (k * mp.pi / length) ** 2) / 2
                term = k * mp.pi * mp.sinpi(k * a / length) * mp.exp(drift * a - rate * t)
                pdf, tail = pdf + term / length**2, tail + term / length**2 / rate
            return [float(mp.log(x)) for x in (pdf, hit - tail, tail)]
        for k in range(-9, 10):
            d = abs(a + 2 * k * length)
            if d * d - a * a > 600 * t:  # This image is 1e-130 of the first.
                continue
            weight = (1 if k >= 0 else -1) * mp.exp(drift * a - v * d)
            mirror = mp.exp(2 * d * v) * mp.ncdf(-(v * t + d) / root)
            pdf += weight * d / (t * root) * mp.npdf((v * t - d) / root)
            smaller = mp.ncdf(-abs(v * t - d) / root)
            early, late = (smaller, 1 - smaller) if v * t < d else (1 - smaller, smaller)
            cdf, tail = cdf + weight * (early + mirror), tail + weight * (late - mirror)
        if hit - cdf > 1e-50 * hit:
            tail = hit - cdf
        return [float(mp.log(x)) for x in (pdf, cdf, tail)]


def wall_moments(a, b, drift, count):
    """E[τ^n; that exit] for n below `count`, by differentiating the transform."""
    with mp.workdps(80):
        series = mp.taylor(lambda s: wall_transform(-s, a, b, drift), 0, count - 1, chop=False)
        return [mp.re(term) * mp.factorial(n) for n, term in enumerate(series)]
