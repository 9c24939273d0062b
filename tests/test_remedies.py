"""Every remedy that an error or a warning names must work.

A case is words from a message, a call that gets that message, and the same call with each remedy
applied. They are text, so that a remedy can be written as a replacement, `old -> new`, or as
several that are joined by ` & `.
"""

import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.optimize import OptimizeWarning

import fptdist as fd

WALD = fd.WienerFPT(drift=1, level=1)
TIMES = WALD.ppf((np.arange(60) + 0.5) / 60)
SCOPE = {
    **{name: getattr(module, name) for module in (fd, fd.methods) for name in module.__all__},
    **{"np": np, "pd": pd, "math": math, "stats": stats, "WALD": WALD, "TIMES": TIMES},
    "UPPER": np.arange(60) % 4 > 0,
    "SEGMENT": fd.Polytope([[1], [-1]], [1, 1]),
    "RT": 0.5 + TIMES,
    "LEVEL": {"level": 1},
    "wiener": fd.GaussMarkov.wiener,
    "ou": fd.GaussMarkov.ornstein_uhlenbeck,
}

MODELS = """
change the unit of time
WienerFPT(drift=0, level=1, sigma=1e-160).median()
sigma=1e-160 -> sigma=1

change the unit of time: a / sigma
RatcliffDDM(v=0, a=1, sigma=1e-160).median()
sigma=1e-160 -> sigma=1

change its units
DiffusionFPT(lambda x: -1e-290 * x, 0, 1e145).median()
-1e-290 * x, 0, 1e145 -> -x, 0, 1

give it a start, as with scipy.stats.truncate
Race([WALD, stats.make_distribution(stats.t)(df=3) + 5]).cdf(1)
stats.make_distribution(stats.t)(df=3) + 5 -> \
stats.truncate(stats.make_distribution(stats.t)(df=3) + 5, lb=0)

give it a continuous distribution
Compound(WienerFPT, drift=1e6, level=stats.randint(1, 10**6)).cdf(0.5)
randint -> uniform

give it a valid range
Compound(WienerFPT, drift=1, level=1, sigma=stats.norm(1, 0.3)).cdf(1)
norm(1, 0.3) -> truncnorm(-3, 3, 1, 0.3)
norm(1, 0.3) -> uniform(0.5, 1)

give the model direction="up" or "down", and else keep the draws to one side
Compound(WienerFPT, drift=1, x0=stats.norm(0.7, 0.2), level=1).cdf(1)
level=1 -> level=1, direction="up"
norm(0.7, 0.2) -> truncnorm(-3, 1, 0.7, 0.2)

for a random one, use Compound
DiffusionFPT(1, 0, 1, jumps=Jumps(stats.uniform(1, 1), 0.1)).rvs(3, 0)
DiffusionFPT(1, 0, 1, jumps=Jumps(stats.uniform(1, 1), 0.1)) -> \
Compound(lambda rate: DiffusionFPT(1, 0, 1, jumps=Jumps(rate, 0.1)), rate=stats.uniform(1, 1), \
method="boxes")

bound its size, widen domain, or add a barrier
DiffusionFPT(1, 1, 2, domain=(0, np.inf), jumps=Jumps(1, stats.norm(0, 0.3))).rvs(3, 0)
norm(0, 0.3) -> uniform(0, 0.3)
(0, np.inf) -> (-np.inf, np.inf)
domain= -> barrier=0, domain=

move its x0 or its level
Race([WALD, WienerFPT(drift=1, level=0)]).cdf(1)
level=0 -> level=1

or use GaussMarkovFPT
ReflectedGaussMarkovFPT(wiener(), 0, 1, None).cdf(1)
ReflectedGaussMarkovFPT(wiener(), 0, 1, None) -> GaussMarkovFPT(wiener(), 0, 1)

for a function, use DiffusionFPT
GaussMarkovFPT(ou(rate=np.exp), 0, 1).cdf(1)
GaussMarkovFPT(ou(rate=np.exp) -> DiffusionFPT(lambda x, t: -np.exp(t) * x

shorten the times
ou(rate=-1).paths([0, 1000], x0=1, random_state=0)
1000 -> 100

ReflectedGaussMarkovFPT takes any barrier
wiener().transition(1, x0=1, barrier=np.sin).cdf(2)
np.sin -> wiener().barrier(1, 0)
wiener().transition(1, x0=1, barrier=np.sin) -> ReflectedGaussMarkovFPT(wiener(), 1, 3, np.sin)

For any level, use DiffusionFPT
BesselFPT(3, 0.5, lambda t: 1 + t / (1 + t)).cdf(1)
BesselFPT(3, 0.5, lambda t: 1 + t / (1 + t)) -> \
DiffusionFPT(lambda x: 1 / x, 0.5, lambda t: 1 + t / (1 + t), domain=(0, np.inf))

for a function of time, write lambda x, t
IntervalExit(lambda t: np.exp(-t), 0, -1, 1).cdf(1)
lambda t: -> lambda x, t:

has a default for t
IntervalExit(lambda x, t=0: np.exp(-t) - x, 0, -1, 1).cdf(1)
t=0 -> t

call it with t % period in a function, and give its times as breaks
IntervalExit(Piecewise([0, 1], [1, -1]), 0, -1, 1, period=2).cdf(2.1)
Piecewise([0, 1], [1, -1]), 0, -1, 1 -> \
lambda x, t: Piecewise([0, 1], [1, -1])(t % 2), 0, -1, 1, breaks=[0, 1]

give its Piecewise kind="linear"
IntervalExit(1, 0, -1, Piecewise([0, 1], [1, 0.5])).cdf(2)
0.5]) -> 0.5], kind="linear")

write the whole drift as lambda x, t
IntervalExit(LinearDrift(np.sin, -1), 0, -1, 1).cdf(1)
LinearDrift(np.sin, -1) -> lambda x, t: np.sin(t) - x

give each one row for every trial, or a single row
IntervalExit(Piecewise([[0, 1], [0, 2]], [[1, 2], [2, 1], [0, 1]]), 0, -1, 1).cdf(0.5)
[0, 2]] -> [0, 2], [0, 3]]
[[0, 1], [0, 2]] -> [0, 1]

make each a row
IntervalExit(Piecewise([[0, 1], 0], [[1, 2], [1]]), 0, -1, 1).cdf(0.5)
1], 0] -> 1], [0]]

for inputs in time, use Piecewise
IntervalExit(lambda x, v: v, 0, -1, 1, args={"v": [[1, 2], [1]]}).cdf(0.5)
lambda x, v: v, 0, -1, 1, args={"v": [[1, 2], [1]]} -> \
Piecewise([[0, 1], [0]], [[1, 2], [1]]), 0, -1, 1

to draw it for each path, use Compound
IntervalExit(drift=lambda x, v: v - x, x0=0, lower=-1, upper=1, args={"v": stats.uniform()}).cdf(1)
IntervalExit( -> Compound(IntervalExit,

has masked entries, first in row 1: drop those rows
WienerFPT(drift=np.ma.masked_less([1, -9], 0), level=1).cdf(1)
-9], 0) -> -9], 0).compressed()

give a domain if it ends there
DiffusionFPT(lambda x, t: np.exp(-t) / 10, 0.3, 1, sigma=lambda x: np.sqrt(x.clip(0))).cdf(2)
0.3, 1, -> 0.3, 1, domain=(0, np.inf),

give a domain if paths can't get there
DiffusionFPT(lambda x, t: np.exp(-t) * x, 0.3, 1, sigma=lambda x: x).cdf(2)
0.3, 1, -> 0.3, 1, domain=(0, np.inf),

say so with domain or barrier
DiffusionFPT(lambda x: np.sqrt(x), 0.3, 1).cdf(1)
0.3, 1 -> 0.3, 1, domain=(0, np.inf)
0.3, 1 -> 0.3, 1, barrier=0.1

move the level, wall or barrier inside
IntervalExit(lambda x, t: np.exp(-t) * x, 0.3, 0, 1, sigma=lambda x: x).cdf(1)
0.3, 0, 1 -> 0.3, 0.01, 1

measure x from the jump, or smooth it
IntervalExit(lambda x, t: -np.sign(x - t / 4), 0.1, -1, 1).cdf(1)
-np.sign(x - t / 4), 0.1, -1, 1 -> \
-np.sign(x) - 1 / 4, 0.1, lambda t: -1 - t / 4, lambda t: 1 - t / 4
np.sign(x - t / 4) -> np.tanh(10 * (x - t / 4))

Shift x so that this end is at 0
DiffusionFPT(0, 1e12 + 1, 1e12, sigma=lambda x: np.sqrt(x - 1e12) * (9 + np.exp(1e12 - x))).cdf(1)
1e12 -> 0

replace the jump by a ramp that lasts about 0.001
DiffusionFPT(1, 0, lambda t: np.where(t < 1, 2, 1)).cdf(1.1)
np.where(t < 1, 2, 1) -> np.interp(t, [1, 1.001], [2, 1])

correct period, or leave it out
DiffusionFPT(lambda x, t: np.sin(2 * np.pi * t) - x, 0, 1, period=0.7).mean()
0.7 -> 1
, period=0.7 -> , period=None

the polytope A x ≤ b is unbounded; add faces
BrownianExit(Polytope([[1]], [1]), [0]).rvs(3, 0)
[[1]], [1] -> [[1], [-1]], [1, 1]

pass axis=-1 to sums
solve_laplace(Ball([0, 0], 1), [0, 0], boundary=lambda x: np.sum(x**2), size=9, rng=0).value
x**2 -> x**2, axis=-1

start the clock later, as with t + 1e-6 in place of t
DiffusionFPT(lambda x, t: x / t, 0, 1).cdf(1)
x / t -> x / (t + 1e-6)

stop them at a distant second wall, and take one side of that IntervalExit
DiffusionFPT(lambda x, t: -x * x + 0 * t, 0, 1).cdf(1)
DiffusionFPT(lambda x, t: -x * x + 0 * t, 0, 1) -> \
IntervalExit(lambda x, t: -x * x + 0 * t, 0, -20, 1).at_upper

keep sigma above 1% of its greatest value
DiffusionFPT(1, 0, 1, sigma=lambda x, t: np.where(t % 1 < 0.5, 1, 0)).mean()
1, 0)) -> 1, 0.01))

give the Compound itself a continuous distribution as its loc
Compound(lambda x0, t0: WienerFPT(drift=1, x0=x0, level=1, loc=t0, direction="up"), \
x0=stats.uniform(0, 2), t0=stats.uniform()).cdf(1)
, t0: WienerFPT(drift=1, x0=x0, level=1, loc=t0, direction="up"), x0=stats.uniform(0, 2), t0= -> \
: WienerFPT(drift=1, x0=x0, level=1, direction="up"), x0=stats.uniform(0, 2), loc=

move its loc to the Mixture or Race, or make that loc a continuous distribution
Race([WALD, Compound(WienerFPT, drift=1, x0=stats.uniform(0, 2), level=1, \
direction="up", loc=1)]).cdf(2)
, loc=1)] -> )], loc=1
loc=1 -> loc=stats.uniform(1, 0.1)

check the signs of A and b
BrownianExit(Polytope([[1], [-1]], [-1, -1]), [0]).rvs(3, 0)
[-1, -1] -> [1, 1]

give it a smooth distribution, or use rvs
IntervalExit(0, 0, -1, 1, jumps=Jumps(1, stats.randint(-999, 999))).cdf(1)
randint(-999, 999) -> uniform(-999, 1998)
cdf(1) -> rvs(3, 0)

use with_tolerance, or rvs
IntervalExit(1, 0, -1, 1, sigma=0.006, jumps=Jumps(1, stats.norm())).cdf(0.5)
.cdf -> .with_tolerance(1e-2).cdf
cdf(0.5) -> rvs(3, 0)

with_tolerance asks for less
IntervalExit(1, 0, -1, 1, sigma=0.02, jumps=Jumps(1, stats.norm())).cdf(1)
.cdf -> .with_tolerance(1e-3).cdf

too long to solve for; set a deadline with ConditionedFPT
DiffusionFPT(lambda x: -1 - x / 1000, 0, 1, jumps=Jumps(1, stats.norm(0, 0.1))).mean()
DiffusionFPT -> ConditionedFPT(DiffusionFPT & .mean -> , 2).mean
"""

QUESTIONS = """
raise t_max
ConditionedFPT(BrownianExit(SEGMENT, [0]), 1e-3).rvs(1, 0)
1e-3 -> 1

too rare to resolve; raise t_max
ConditionedFPT(DiffusionFPT(lambda x, t: np.sin(t) - x, 0, 1), 2e-5).median()
2e-5 -> 0.1

make a ConditionedFPT for each t_max
ConditionedFPT(DiffusionFPT(lambda x, t: np.sin(t) - x, 0, 1), [0.005, 1]).median()
[0.005, 1] -> 0.005
[0.005, 1] -> 1

pass ub=np.inf
WienerFPT(drift=-1, level=1).expect(lambda t: math.nan if t == math.inf else 1)
else 1 -> else 1, ub=np.inf

put others into func
WALD.expect(lambda t: 1, weight="alg", wvar=(1, 0))
1, weight="alg", wvar=(1, 0) -> t

call it on the distributions inside
IntervalExit(1, 0, -1, 1).at_upper.survivors(1).mean()
.at_upper.survivors -> .survivors

use rvs or simulate
BrownianExit(SEGMENT, [0]).mean()
mean() -> rvs(3, 0)
mean() -> simulate(3, 0).positions

pass times as data=
WALD.plot(TIMES).get_xlim()
(TIMES) -> (data=TIMES)

convert ConditionedFPT(dist, inf) instead
WienerFPT(drift=-1, level=1).to_scipy().mean()
WienerFPT(drift=-1, level=1) -> ConditionedFPT(WienerFPT(drift=-1, level=1), np.inf)

use to_scipy() or fptdist.fit
IntervalExit(1, 0, -1, 1).scipy_family().mean()
scipy_family -> to_scipy

has probability 0; widen it
WALD.expect(lambda t: t, lb=-2, ub=-1, conditional=True)
ub=-1 -> ub=1

move x0 back
WienerFPT(drift=1, x0=1, level=1).survivors(1).mean()
x0=1 -> x0=0.9

too few paths survive until t to follow them; take an earlier t
IntervalExit(lambda x, t: np.sin(t), 0, -1, 1).survivors(1e4).mean()
1e4 -> 10

too few paths survive until t to follow them; take an earlier t
IntervalExit(0, 0, -1, 1, jumps=Jumps(1, stats.norm())).survivors(1e3).mean()
1e3 -> 1
"""

METHODS = """
pass fptdist.methods.Grid(dt)
DiffusionFPT(lambda x, t: t, 0, 1, method="grid").rvs(3, 0)
"grid" -> Grid(0.01)

use method="auto"
BesselFPT(3, 0, 1, method="iterative").rvs(3, 0)
iterative -> auto

for each sample; use method="auto"
DiffusionFPT(lambda x: 2 + np.sin(x), 0, 30, method=A1(shift=False, splits=1)).rvs(3, 0)
A1(shift=False, splits=1) -> "auto"

paths reach a barrier or an end of domain; use method="boxes"
DiffusionFPT(lambda x: 1 + x * x, 0, 1, barrier=-0.1, method="a1").rvs(3, 0)
a1 -> boxes

it needs γ ≥ 0
OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=1, method="a1").rvs(3, 0)
a1 -> boxes

use splits="auto"
DiffusionFPT(lambda x: 2 + np.sin(x), 0, 1, method=A1(splits=10**7)).rvs(3, 0)
10**7 -> "auto"

make it smaller
DiffusionFPT(lambda x: 2 + np.sin(x), 0, 1, barrier=-3, method=A1(rho=5)).rvs(3, 0)
rho=5 -> rho=2

it needs drift and sigma to be numbers; use method="boxes"
IntervalExit(lambda x: -x, 0, -1, 1, method="direct").rvs(3, 0)
direct -> boxes

it needs a constant drift at unit noise
DiffusionFPT(lambda x: -x, 0, 1, method="direct").rvs(3, 0)
direct -> auto

singular at a wall; use method="inversion"
IntervalExit(0, 0.3, 0, 1, sigma=lambda x: np.sqrt(x * (1 - x)), method="boxes").rvs(3, 0)
boxes -> inversion

too strong for so many boxes
DiffusionFPT(lambda x: 1e7 + np.sin(x), 0, 1, method="boxes").rvs(3, 0)
boxes -> auto

it needs one set of parameters and one t_max
ConditionedFPT(WALD, [1, 2], method="a3").rvs(random_state=0)
a3 -> auto

it needs a finite t_max
ConditionedFPT(WALD, np.inf, method="a3").rvs(3, 0)
a3 -> auto

it needs one time-homogeneous diffusion and level
ConditionedFPT(IntervalExit(1, 0, -1, 1), 1, method="a3").rvs(3, 0)
a3 -> auto

it needs a Box
BrownianExit(Ball([0, 0], 1), [0, 0], method="direct").rvs(3, 0)
direct -> spheres

inversion needs the cdf
BrownianExit(SEGMENT, [0], method="inversion").rvs(3, 0)
inversion -> auto

a side or a winner, but not both
Race([IntervalExit(1, 0, -1, 1), WALD], method="inversion").rvs(3, 0)
inversion -> auto

it needs a dimension of at least 1 and a level above x0
BesselFPT(1.5, 2, 1, method="spheres").rvs(3, 0)
spheres -> auto

it knows no barrier
ReflectedGaussMarkovFPT(wiener(), 0, 1, -1, method="iterative").rvs(3, 0)
iterative -> auto

the noise vanishes at some time
GaussMarkovFPT(wiener(drift=1, sigma=lambda t: np.abs(t - 0.2)), 0, 1, method="iterative").rvs(3, 0)
iterative -> inversion

a sigma and a slope in x that are constant by pieces
IntervalExit(1, 0, -1, 1, sigma=Piecewise([0, 1], [1, 2], kind="linear"), method="direct").rvs(3, 0)
direct -> auto

it needs walls that are straight by pieces
IntervalExit(Piecewise([0, 1], [1, 2]), 0, -1, lambda t: np.exp(-t), method="direct").rvs(3, 0)
direct -> auto

widen them or leave them out
DiffusionFPT(lambda x: 2 + np.sin(x), 0, 2, method=A1(gamma_bounds=(1, 2))).rvs(3, 0)
(1, 2) -> (0, 6)
gamma_bounds=(1, 2) -> splits="auto"

use method="auto" if it rises
BesselFPT(3, 0, lambda t: 1 - t / 9 + np.maximum(1e-3 - abs(t - 0.3), 0), \
method="spheres").rvs(3, 0)
spheres -> auto

a ramp in place of any jump
BesselFPT(3, 0, lambda t: np.where(t < 0.1, 1, 0.5), method="spheres").rvs(3, 0)
np.where(t < 0.1, 1, 0.5) -> np.interp(t, [0.1, 0.101], [1, 0.5])

set a deadline with ConditionedFPT, and give the method to that
DiffusionFPT(-1, 0, 1, jumps=Jumps(0.1, stats.pareto(1.3)), method="boxes").rvs(3, 0)
DiffusionFPT -> ConditionedFPT(DiffusionFPT & , method -> ), 9, method
"""

FITS = """
convert it with pandas.to_numeric
fit(WienerFPT, pd.Series(TIMES).astype(str) + "", fixed=LEVEL).loglik
pd.Series(TIMES).astype(str) + "" -> pd.to_numeric(pd.Series(TIMES).astype(str))

pass np.abs(rt) with upper=(rt > 0)
fit(RatcliffDDM, np.where(UPPER, RT, -RT)).loglik
np.where(UPPER, RT, -RT) -> RT, upper=UPPER

or mark rows without a choice in censored
fit(RatcliffDDM, RT, upper=np.where(RT > 2, np.nan, UPPER)).loglik
UPPER) -> UPPER), censored=RT > 2

with the value that stands for
fit(RatcliffDDM, RT, upper=np.where(UPPER, "left", "right")).loglik
"right") -> "right") == "left"

write 0 for a unit that was watched from the start
fit(WienerFPT, TIMES, entry=np.where(UPPER, np.nan, 0.05), fixed=LEVEL).loglik
np.nan -> 0

or 0 to leave the row out
fit(WienerFPT, TIMES, weights=np.where(UPPER, 1, -1), fixed=LEVEL).loglik
-1 -> 0

write inf where no arrival was seen
fit(WienerFPT, TIMES, until=np.where(TIMES > 2, np.nan, TIMES), fixed=LEVEL).loglik
np.nan -> np.inf

give its start in times and its end in until
fit(WienerFPT, TIMES + 0.1, until=TIMES, fixed=LEVEL).loglik
TIMES + 0.1, until=TIMES -> TIMES, until=TIMES + 0.1

pass times that were rounded as intervals
fit(WienerFPT, np.floor(TIMES), fixed=LEVEL).loglik
fixed -> until=np.floor(TIMES) + 1, fixed

pass an array of times, and until
fit(RatcliffDDM, stats.CensoredData.interval_censored(RT, RT + 0.1), upper=UPPER).loglik
stats.CensoredData.interval_censored(RT, RT + 0.1) -> RT, until=RT + 0.1

pass an array of times, with censored or until
fit(WienerFPT, stats.CensoredData.right_censored(TIMES, TIMES > 2), fixed={"level": 1 + UPPER}).aic
stats.CensoredData.right_censored(TIMES, TIMES > 2) -> TIMES, censored=TIMES > 2

pass winner=choice - 1
fit(lambda v: Race([WALD, WienerFPT(drift=v, level=1)]), TIMES, winner=1 + UPPER, \
guess={"v": 1}).loglik
1 + UPPER -> 0 + UPPER

pass each by name, or in fixed
Likelihood(WienerFPT, TIMES)(drift=1)
drift=1 -> drift=1, level=1
TIMES -> TIMES, fixed=LEVEL

to hold it, use fixed
fit(WienerFPT, TIMES, bounds={"level": (1, 1)}).loglik
bounds={"level": (1, 1)} -> fixed=LEVEL

name those to estimate in guess
fit(lambda v=1: WienerFPT(drift=v, level=1), TIMES).loglik
TIMES -> TIMES, guess={"v": 2}

give each in guess, or in fixed
fit(lambda v, a: WienerFPT(drift=v, level=a), TIMES, guess={"v": 2}).loglik
2} -> 2, "a": 2}
2} -> 2}, fixed={"a": 1}

Fix 1 of the parameters
fit(WienerFPT, TIMES).stderr["sigma"]
TIMES -> TIMES, fixed=LEVEL

Pass the choices, as upper=
fit(lambda a: IntervalExit(1, 0, -a, a), TIMES, guess={"a": 1}).loglik
TIMES -> TIMES, upper=UPPER

Mix the model with a uniform distribution in a Mixture, or drop those trials
fit(lambda v, a, t0: IntervalExit(v, 0, -a, a, loc=t0), np.r_[0.01, RT[1:]], upper=UPPER, \
guess={"v": 1, "a": 1, "t0": 0}).loglik
np.r_[0.01, RT[1:]], upper=UPPER -> RT[1:], upper=UPPER[1:]
IntervalExit(v, 0, -a, a, loc=t0) -> \
Mixture([IntervalExit(v, 0, -a, a, loc=t0), stats.uniform(0, 5)], [0.98, 0.02])

Try another guess, or fix a parameter
fit(lambda v, s: WienerFPT(drift=v, level=1, sigma=s), TIMES, guess={"v": 2, "s": 1e-9}).loglik
1e-9 -> 2
, "s": 1e-9} -> }, fixed={"s": 2}

give fewer conditions in by
fit(RatcliffDDM, RT, upper=UPPER).plot(by=np.arange(60))[0].get_xlim()
arange(60) -> arange(60) % 2
"""

# These refusals come after seconds of work, so the limit on that is lowered.
LIMITED = """
use method="auto", or set a deadline with ConditionedFPT
DiffusionFPT(lambda x, t: np.sin(t) + 0.002, 0, 1, method=Grid(0.25)).rvs(200, 6)
Grid(0.25) -> "auto" & 200 -> 3
DiffusionFPT -> ConditionedFPT(DiffusionFPT & .rvs -> , 50).rvs

Inversion(u_error=...) with a larger one
WienerFPT(drift=1, level=1, method=Inversion(u_error=1e-13)).rvs(3, 0)
1e-13 -> 1e-6

ask about earlier times, or set a deadline with ConditionedFPT
IntervalExit(lambda x, t: np.sin(t) - 3 * x, 0, -1, 1, jumps=Jumps(1, stats.norm(0, 0.1))).cdf(99)
99 -> 0.5
IntervalExit -> ConditionedFPT(IntervalExit & .cdf -> , 0.5).cdf
"""
LIMITS = {
    "_time_dependent.sampling.grid._EulerSteps.most_stretches": 5,
    "_core.inversion.inverse_table._MAX_PIECES": 150,
    "_time_dependent.density.jumps.march._MOST_WORK": 1e6,
}

CASES = [
    case.splitlines()
    for group in (MODELS, QUESTIONS, METHODS, FITS, LIMITED)
    for case in group.strip().split("\n\n")
]


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_remedy(case, monkeypatch):
    words, call, *remedies = case
    for name, limit in LIMITS.items() if call in LIMITED else ():
        monkeypatch.setattr(f"fptdist.{name}", limit)
    refusals = ValueError, TypeError, NotImplementedError, fd.AccuracyError, Warning
    with warnings.catch_warnings(action="error"):
        with pytest.raises(refusals, match=re.escape(words)):
            eval(call, SCOPE)
        for remedy in remedies:
            mended = call
            for replacement in remedy.split(" & "):
                mended = mended.replace(*replacement.split(" -> "))
            assert np.isfinite(eval(mended, SCOPE)).all(), remedy
    pyplot.close("all")


def test_a_limit_that_is_stated_in_bounds_is_only_an_edge():
    fixed = {"level": 1, "drift": 1}
    with pytest.warns(OptimizeWarning, match="state it in bounds"):
        fd.fit(fd.WienerFPT, np.ones(9), fixed=fixed)
    with pytest.warns(OptimizeWarning, match="optimum is at the edge"):
        result = fd.fit(fd.WienerFPT, np.ones(9), fixed=fixed, bounds={"sigma": (0.1, 9)})
    assert result.success and result.params["sigma"] == pytest.approx(0.1)


def test_the_guess_that_a_summary_offers_frees_the_delay():
    options = {"upper": SCOPE["UPPER"], "fixed": {"lower": 0, "sigma": 1}}
    held = fd.IntervalExit.fit(0.5 + TIMES, **options)
    guess = eval(re.search(r"free it with guess=(\{.*?\})", held.summary(), re.DOTALL)[1])
    assert fd.IntervalExit.fit(0.5 + TIMES, guess=guess, **options).loglik > held.loglik + 1
