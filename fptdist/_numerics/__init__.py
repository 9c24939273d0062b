"""Numerical tools that know nothing of diffusions.

chebyshev.py      piecewise Chebyshev series and their calculus, with loops in _chebyshev.pyx
approximation.py  such a series for any function, with its jumps and kinks found
refinement.py     the halving of panels, and the test of convergence, for every adaptive series
_spans.pyx        bounds on a series, and integrals of its exponential
gauss.py          quadrature rules; sparse_grid.py, interpolation in several variables
arrays.py         array types, and arithmetic on logs of probabilities; duals.py, with derivatives
columns.py        broadcast parameters as flat arrays; _extremes.pyx, the range of an array
_knots.pxd        functions that are straight by pieces, for compiled loops

Source: Trefethen (2013), Approximation Theory and Approximation Practice.
"""
