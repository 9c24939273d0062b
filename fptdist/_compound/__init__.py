"""All that lies behind `Compound`: a model whose parameters are drawn afresh for each path.

random_model.py       how the user's model is called and checked; family.py, what is kept of that
passage.py            the choice among a formula for a normal drift and the next two
random_parameters.py  a quadrature over the parameters; average.py is its law, along
                      parameter_axis.py, and atom.py that with paths that start past their level
random_start.py       a random x0 in one solve; start_rule.py, the rules of its distribution
random_delay.py       a random delay; convolution.py is its law, and normal_delay.py a quicker way
                      to that for a normal delay, with first_arrivals.py

docs/algorithms/mixtures.md gives the formulas.
"""
