"""What every engine shares: the interfaces of a law and a sampler, and all that follows from them.

density/     `Law`: the logarithms of a density, a cdf and a tail, and from those the quantiles,
             moments and expectations. An engine's law subclasses it.
sampling/    `Kernel` and `Sampler`, the random variates, and the driver that shares blocks of
             samples among threads or processes. An engine's sampler is a kernel and its cost.
inversion/   the sampler that any law has, by a table of its quantiles. It alone knows both of the
             above, so every other sampler is an independent test of its law.
tolerance.py what is promised of a computed law; jumps.py, jumps as the engines read them.

τ is the passage time, counted from the start and without `loc`; it is infinite for a path that
never arrives. A law's tail is P(t < τ < ∞), and its `log_hit` is log P(τ < ∞). Nothing here knows
of drifts or levels: `_passages` chooses the law and the sampler for a problem.
"""
