"""`Law`, and the quantiles and moments that follow from its three logarithms.

A law gives the logs of its density, of its cdf and of its tail P(t < τ < ∞). From those alone,
`quantiles` finds quantiles by Newton's method, and `integrals` expectations by quadrature in log t.
Both read a law through `protocol`. A law overrides whichever it can do better. `point_mass` is the
law of a path that starts on its level. Through `doubt`, a law whose error is absolute says which of
its logarithms it can't vouch for.
"""
