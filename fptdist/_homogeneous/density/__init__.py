"""The law of a passage time τ, from its Laplace transform E[exp(−sτ)] = ψ(x0)/ψ(level).

ψ solves sigma²ψ''/2 + drift·ψ' = sψ. `_transfer_matrices` carries it across one panel, and
`_shooting` from a cut to the level. `eigenvalues` finds the poles s = −λ_k. `_saddle` and
`_contour` invert the transform on a parabola, and `_sums` judges the results; `laplace_inversion`
chooses the cut and the poles for each time, and `far_tail` takes over where no contour serves.
`lazy_table` keeps the results as series in log t, and `effort` says how hard all these work.
`moments` has the cumulants, `siegert` the Ornstein–Uhlenbeck mean, and `law` joins them all.

Sources: Siegert (1951), Phys. Rev. 81, 617; Darling and Siegert (1953), Ann. Math. Statist. 24,
624; Weideman and Trefethen (2007), Math. Comp. 76, 1341.
"""
