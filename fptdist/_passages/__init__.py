"""For each kind of problem, the law and the samplers that serve it.

This is the one place where a density and a sampler meet, and where one engine hands a problem to
another. A public class checks its arguments and makes a `Passage`; a combinator wraps others.

passage.py         the interface, and the one policy behind ``method="auto"``
wiener.py          a constant drift; straight_walls.py and ratcliff.py, its other closed forms
homogeneous.py     any drift of x; radial.py, Bessel and CIR; domain.py, many dimensions
time_dependent.py  any model in time; moving_walls.py and gauss_markov.py find their simpler forms;
                   tilted_rejection.py draws with a drift for each path;
                   widening_rejection.py draws between straight walls that move apart
jumps.py           jump diffusions
batch.py           arrays of parameters; side.py, one side of an exit; conditioned.py, a deadline
trials.py          functions that differ by trial, solved one by one; piecewise.py, the compiled
                   loops for `Piecewise` inputs, and piecewise_law.py, their law
derivatives.py     what gradients share; analytic.py, those of the closed forms
composite.py       a passage that is made of others
component.py       a part of mixture.py or race.py
"""
