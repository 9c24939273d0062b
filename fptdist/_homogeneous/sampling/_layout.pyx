"""The loops of `layout`: which cells to halve, and which box is cheapest for each node."""

from libc.math cimport INFINITY, exp, fabs, log1p, rint, sqrt, tanh

import numpy as np

# Nanoseconds: a try from a centre, one from elsewhere, a try at a stop, and the rest of a stop with
# the way back to a node.
cdef double STEP_COST = 9, SKEW_COST = 45, TRY_COST = 30, STOP_COST = 70
# A cell of width h has κh² and (κ − γ)h² below these, so that the cheapest boxes span a few cells.
cdef double MAX_TILT = 0.4, MAX_STOPS = 0.08
# Beyond so many cells they may be twice as wide, which keeps the set-up short.
cdef Py_ssize_t MANY_CELLS = 4096

cdef Box A_BOX
cdef object BOX = np.asarray(<Box[:1]>&A_BOX).dtype


def halved(
    const double[::1] grid, const double[::1] floor, const double[::1] ceiling, double event_rate
):
    """The grid with a node amid each cell that is dear, or over twice as wide as a neighbour.

    It is None if floats can't resolve such a cell. `floor` and `ceiling` bound γ in each cell.
    """
    cdef Py_ssize_t i, count = 0, last = grid.shape[0] - 1
    cdef double width, square, top, below, above
    finer = np.empty(2 * last + 1)
    cdef double[::1] nodes = finer
    for i in range(last):
        width, top = grid[i + 1] - grid[i], max(ceiling[i], 0)
        square = width * width / (4 if last >= MANY_CELLS else 1)
        below = grid[i] - grid[i - 1] if i else INFINITY
        above = grid[i + 2] - grid[i + 1] if i + 1 < last else INFINITY
        nodes[count], count = grid[i], count + 1
        if (
            (top + event_rate) * square > MAX_TILT
            or (top - floor[i]) * square > MAX_STOPS
            or width > 2.5 * min(below, above)
        ):
            if width < -1e-12 * grid[i]:
                return None
            nodes[count], count = (grid[i] + grid[i + 1]) / 2, count + 1
    nodes[count] = grid[last]
    return finer[:count + 1]


cdef class BoxChooser:
    """The boxes on the grid of a `layout.Cells`."""

    cdef const double[::1] grid, beta, gamma, floor, ceiling, beta_most

    def __init__(self, cells):
        self.grid, self.beta, self.gamma = cells.grid, cells.beta, cells.gamma
        self.floor, self.ceiling, self.beta_most = cells.floor, cells.ceiling, cells.beta_most

    cdef Box between(self, Py_ssize_t index, Py_ssize_t low, Py_ssize_t high) noexcept:
        """Box number `index`, with these nodes as its walls."""
        cdef Box box
        cdef Py_ssize_t cell
        box.floor, box.ceiling, box.beta_most = INFINITY, 0, -INFINITY
        for cell in range(low, high):
            box.floor = min(box.floor, self.floor[cell])
            box.ceiling = max(box.ceiling, self.ceiling[cell])
            box.beta_most = max(box.beta_most, self.beta_most[cell])
        box.first_cell, box.left, box.width = low, self.grid[low], self.grid[high] - self.grid[low]
        box.reciprocal_width, box.radius_squared = 1 / box.width, box.width * box.width / 4
        box.place = (self.grid[index // 2] - box.left) / box.width
        if fabs(box.place - 0.5) < 4e-16 * fabs(box.left) / box.width:
            box.place = 0.5
        box.kind = CENTRE if box.place == 0.5 else OFF_CENTRE
        box.jumps[:] = [0, 2 * low - index, 2 * high - index]
        box.up, box.down = exp(self.beta[high] - box.beta_most), exp(self.beta[low] - box.beta_most)
        box.stop = (box.ceiling - box.floor) * box.width * box.width
        box.exit_surprisal = log1p(box.stop / 2 / (box.up + box.down))
        box.up_surprisal = log1p(box.down / box.up)
        return box

    cdef double cost_rate(self, const Box* box, Py_ssize_t node, Py_ssize_t high) noexcept:
        """Predicted nanoseconds for each unit of a path's time, from a node in this box."""
        cdef double place = box.place, brownian_time = box.width * box.width * place * (1 - place)
        cdef double root = sqrt(2 * box.ceiling * brownian_time + 1e-9)
        cdef double move = STEP_COST if box.kind == CENTRE else SKEW_COST
        move *= place * box.up + (1 - place) * box.down
        move += TRY_COST * (box.ceiling - box.floor) * brownian_time
        move *= exp(box.beta_most - self.beta[node])
        # The mean of a parabola under a triangular weight.
        cdef double gamma = self.gamma[box.first_cell] + 10 * self.gamma[node] + self.gamma[high]
        cdef double stops = STOP_COST * max(box.ceiling - gamma / 12, 0)
        return move * root / tanh(root) / brownian_time + stops

    cdef Py_ssize_t mirror_of(self, Py_ssize_t node, Py_ssize_t high) noexcept:
        """The node that is most nearly as far below `node` as `high` is above, within WIDEST."""
        cdef double y = 2 * self.grid[node] - self.grid[high], share
        cdef Py_ssize_t low = node - 1
        while low > max(high - WIDEST, 0) and self.grid[low] > y:
            low -= 1
        share = max((y - self.grid[low]) / (self.grid[low + 1] - self.grid[low]), 0)
        return min(<Py_ssize_t>rint(low + share), node - 1)

    def cheapest(self):
        """A box for each node and each cell in turn, and the cost rate of each inner node's.

        That is the cheapest of those that reach 1, 2, ... cells upwards. An end gets its one cell.
        """
        cdef Py_ssize_t index, node, low, high, last = self.grid.shape[0] - 1
        records, cost_rates = np.empty(2 * last + 1, BOX), np.full(last - 1, INFINITY)
        cdef Box[::1] boxes = records
        cdef double[::1] rates = cost_rates
        cdef Box box
        cdef double rate
        for index in range(2 * last + 1):
            node = index // 2
            if index % 2 or node == 0 or node == last:
                low = min(node, last - 1)
                boxes[index] = self.between(index, low, low + 1)
                continue
            for high in range(node + 1, min(node + WIDEST, last + 1)):
                box = self.between(index, self.mirror_of(node, high), high)
                rate = self.cost_rate(&box, node, high)
                if rate < rates[node - 1] or high == node + 1:
                    boxes[index], rates[node - 1] = box, rate
        return records, cost_rates
