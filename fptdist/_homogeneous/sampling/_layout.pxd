# The boxes that `_layout` makes for the walk of `_boxes`.

from libc.stdint cimport int64_t

# Where a walker stands in its box.
cpdef enum Kind:
    CENTRE
    OFF_CENTRE
    BOTTOM  # the lowest node, if it turns paths back
    END

cdef enum:
    # The most cells that a box may span.
    WIDEST = 4

# Box 2i is that of node i, between two other nodes. Box 2i + 1 is the cell above node i.
ctypedef struct Box:
    int64_t kind
    # From the centre: −log P(a try is an exit), and −log P(it is upwards, given that).
    double exit_surprisal, up_surprisal
    double radius_squared
    double ceiling    # κ
    int64_t jumps[3]  # from this box to: itself, that of its lower wall, and that of its upper
    double floor, beta_most  # bounds on γ from below, and on β from above
    double left, width, reciprocal_width
    double place  # a node's own, between 0 and 1; for a cell, 0
    # From the place p, tries have the weights p·up, (1 − p)·down and p(1 − p)·stop.
    double up, down, stop
    int64_t first_cell
