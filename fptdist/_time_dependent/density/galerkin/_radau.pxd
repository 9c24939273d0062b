# One step of Radau's method for the Fokker–Planck equation on −1 ≤ ξ ≤ 1, in Legendre polynomials.

cdef enum:
    STAGES = 8
    # A polynomial in time over one step has a value at its start and at each stage.
    POINTS = STAGES + 1
    MAX_MODES = 640
    # The most terms that a coefficient's Chebyshev series in ξ may have.
    MAX_TERMS = 48
    # One iteration solves a step with constant coefficients, but leaves too much rounding for the
    # solution to be differenced.
    SMOOTH_ITERATIONS = 2

ctypedef struct Step:
    # The equation: ∂u/∂t = −∂J/∂ξ + tilt·J + shift·u, with the current J = velocity·u − D·∂u/∂ξ.
    # Each coefficient has a Chebyshev series in ξ at each stage.
    int terms
    double velocity[MAX_TERMS][STAGES]
    double diffusivity[MAX_TERMS][STAGES]
    double shift[STAGES]
    double tilt
    # The end that reflects: −1, +1, or 0 if both absorb.
    int reflecting
    # The step's length, and the first `modes` Legendre coefficients of u at its start.
    double length
    int modes
    const double* start
    # The iteration stops at this error, relative to u, once it has taken `least_iterations`.
    double tolerance
    int least_iterations
    # Memory for `workspace_size()` doubles.
    double* workspace

    # The results: the Legendre coefficients of u by mode and stage, which lie in the workspace; the
    # flux out of the lower and the upper end; and the iterations taken, or 0 if they diverged.
    double* density
    double flux[2][STAGES]
    int iterations


cdef Py_ssize_t workspace_size() noexcept nogil
cdef void solve_step(Step* step) noexcept nogil
