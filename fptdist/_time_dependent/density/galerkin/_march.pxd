# The choice of steps and modes for one solution of the Fokker–Planck equation on a strip.

from fptdist._time_dependent.density.galerkin._radau cimport MAX_MODES, POINTS, Step
from fptdist._time_dependent.density.galerkin._stages cimport Table

ctypedef struct Control:
    # The error that is aimed at: relative to the density as a whole, and to a flux that is large.
    double error
    double flux_error
    # Whether this is the finer of two solutions that check each other.
    bint is_finer
    # Fluxes must be accurate from this time on; and after a later break, from this long after it.
    double focus
    double settling
    # For the lower and the upper edge, whether its flux is wanted.
    bint watched[2]
    # The ξ of the wall that reflects, and of the far edge that paths don't reach; 0 for none.
    int reflecting
    int far_edge
    # What is solved for is the density times exp(tilt·ξ).
    double tilt

ctypedef struct State:
    double t
    # The length of the next step, and of the first after a break.
    double length
    double first_length
    # The start or the latest break; the time from which fluxes are accurate again; the modes that
    # this needs; and the time before which the start is too rough for errors to be judged.
    double origin
    double settled
    int settling_modes
    double rough_until
    # The steps since `origin` that were taken although they missed their aim.
    int forced_steps
    # The rate at which the solution's mass falls, over the diffusivity.
    double decay
    # The probability of having left by each edge.
    double arrived[2]
    # The solution is exp(log_scale) times the Legendre series `density`.
    double log_scale
    int modes
    double density[MAX_MODES]

# What is kept of a step. The series are Chebyshev's, in time across it.
ctypedef struct Record:
    double start
    double end
    # With g = exp(log_scale + exponent), the survival is g·mass·exp|tilt|, and an edge's density is
    # g·flux·exp(∓tilt).
    double log_scale
    double exponent[POINTS]
    double mass[POINTS]
    double flux[2][POINTS]
    # The probability of having left by each edge before the step.
    double arrived[2]
    # The choices that were made for the step, with which it can be repeated.
    double decay
    int modes
    int kept_modes
    int iterations
    # The tries that the step took, and their work: the sum of the modes times the iterations.
    int tries
    double work

cdef enum Status:
    TAKEN
    # The density needs more modes than there is room for, or shorter steps than are worth taking.
    UNRESOLVED


# Prepare an empty state at t = 0, for paths whose peak is at ξ = `centre`.
cdef Status begin(
    const Table* table, const Control* control, State* state, Step* step, double centre
) noexcept nogil
# Add paths of this probability, whose distances in ξ from the two edges are given.
cdef void add_paths(
    const Control* control, State* state, double below, double above, double weight
) noexcept nogil
# Take one step within a piece of the table. The finer solution is given the coarser one's step at
# that time, and improves on it.
cdef Status take_step(
    const Table* table, Py_ssize_t piece, const Record* coarser, const Control* control,
    State* state, Step* step, Record* record,
) noexcept nogil
# Take a step that the caller has chosen. It has set the state's decay, and how the step iterates.
cdef void take_given_step(
    const Table* table, Py_ssize_t piece, double end, int modes, int kept_modes,
    const Control* control, State* state, Step* step, Record* record,
) noexcept nogil
# Take the step that `model` took for a neighbouring table, with the same choices.
cdef void repeat_step(
    const Table* table, Py_ssize_t piece, const Record* model, const Control* control, State* state,
    Step* step, Record* record,
) noexcept nogil
# ∫ exp(exponent)·flux dt through one edge, between two shares of a step.
cdef double arrivals_within(
    const Record* record, int side, double first, double last
) noexcept nogil
