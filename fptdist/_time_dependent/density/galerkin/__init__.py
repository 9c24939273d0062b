"""The linear solver: Galerkin's method in Legendre polynomials, with Radau steps in time.

It is fast, and its error is absolute. Each answer comes with an estimate of that error, and
`hybrid.py`, one folder up, asks the log-density solver wherever the estimate is too large.

The model:     strip.py tabulates it between two edges, on nodes.py, and _table.pyx fits the series;
               reach.py places a far edge; quiet_start.py straightens a wall that is singular at 0
One solution:  _stages.pyx reads the table for a step; _radau.pyx solves that, with radau_rule.py;
               _march.pyx chooses steps and modes; _solution.pyx keeps them; _checked.pyx compares
               a fine solution with a coarse one
Answers:       pair.py starts two such solutions; family.py chooses the pairs that a model needs;
               solver.py reads them; outlook.py answers about all time; neighbour.py repeats the
               steps for a gradient
Periods:       period_mesh.py cuts one period up; period_map.py makes it a matrix, and squares that;
               periods.py answers for late times from two such matrices
Many trials:   _trials.pyx marches each to one time, on steps that it plans beforehand

docs/algorithms/galerkin.md gives the method and its sources, and periods.md that for periods.
"""
