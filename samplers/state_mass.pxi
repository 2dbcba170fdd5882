# The mass of the states: their precision under the mean Jacobians, which is banded in time.

# Of the diagonal, added for rows whose Jacobian strays further than in warm-up.
cdef double HEDGE = 0.03


@cython.final
cdef class StateMass:
    """Row t's state a has the position t × states + a. The band holds entries (i, i − k) at k."""

    cdef Py_ssize_t rows, stride, states, lags, width
    cdef double[:, ::1] band, link, pulled
    cdef double[::1] solved

    def __cinit__(self, Py_ssize_t rows, Py_ssize_t stride, Py_ssize_t states, Py_ssize_t lags):
        self.rows, self.stride, self.states, self.lags = rows, stride, states, lags
        self.width = states * (lags + 1)
        self.band = np.zeros((rows * states + self.width, self.width))
        self.link, self.pulled = np.zeros((2, self.width, states))
        self.solved = np.zeros(rows * states + 2 * self.width)

    cdef void set(self, const double *blocks) noexcept:
        """Start from (states, states, stride): what is known of each row alone."""
        cdef Py_ssize_t d = self.states, t, a, b
        memset(&self.band[0, 0], 0, 8 * self.band.shape[0] * self.width)
        for t in range(self.rows):
            for a in range(d):
                for b in range(a + 1):
                    self.band[t * d + a, a - b] = blocks[(a * d + b) * self.stride + t]

    cdef void add_transition(self, Py_ssize_t t, const double *slopes, const double *noise_precision) noexcept:
        """Add GᵀQ⁻¹G, where G times the rows from t − lags to t is the error of row t."""
        cdef Py_ssize_t d = self.states, width = self.width, m = width - d, first = (t - self.lags) * d, i, j, a, b
        cdef double *link = &self.link[0, 0]
        cdef double *pulled = &self.pulled[0, 0]
        cdef double total
        for i in range(width):
            j = (self.lags - 1 - i // d) * d + i % d
            for a in range(d):
                link[i * d + a] = -slopes[(a * m + j) * self.rows + t] if i < m else i - m == a
            for a in range(d):
                total = 0
                for b in range(d):
                    total += noise_precision[a * d + b] * link[i * d + b]
                pulled[a] = total
            for j in range(i + 1):
                total = 0
                for a in range(d):
                    total += pulled[a] * link[j * d + a]
                self.band[first + i, i - j] += total * (1 + HEDGE if i == j else 1)

    cdef void factorise(self, const double *moves) noexcept:
        """L, with the inverses on its diagonal. A row that gets 0 there stays put."""
        cdef Py_ssize_t i, k, j, reach
        cdef double rest
        for i in range(self.rows * self.states):
            reach = min(i, self.width - 1)
            for k in range(reach, -1, -1):
                rest = self.band[i, k]
                for j in range(k + 1, reach + 1):
                    rest -= self.band[i, j] * self.band[i - k, j - k]
                if k:
                    self.band[i, k] = rest * self.band[i - k, 0]
                else:
                    self.band[i, 0] = 1 / sqrt(rest) if rest > 0 and moves[i // self.states] else 0

    cdef void add_solved(self, double *total, double scale, const double *columns) noexcept:
        """total += scale L⁻¹ columns, where `columns` has a row of `stride` for each state."""
        cdef Py_ssize_t d = self.states, width = self.width, i = 0, t, a, k
        cdef double *solved = &self.solved[width]
        cdef const double *row = &self.band[0, 0]
        cdef double rest, last = 0
        for t in range(self.rows):
            for a in range(d):
                rest = columns[a * self.stride + t]
                for k in range(width - 1, 1, -1):
                    rest -= row[k] * solved[i - k]
                last = solved[i] = rest * row[0] - (row[1] * row[0]) * last
                total[i] += scale * last
                i, row = i + 1, row + width

    cdef void add_back_solved(self, double *columns, double scale, const double *values) noexcept:
        """columns += scale L⁻ᵀ values."""
        cdef Py_ssize_t d = self.states, width = self.width, i = self.rows * d, t, a, k
        cdef double *solved = &self.solved[width]
        cdef const double *row = &self.band[i, 0]
        cdef double rest, last = 0
        for t in range(self.rows - 1, -1, -1):
            for a in range(d - 1, -1, -1):
                i, row = i - 1, row - width
                rest = values[i]
                for k in range(width - 1, 1, -1):
                    rest -= row[k * width + k] * solved[i + k]
                last = solved[i] = rest * row[0] - (row[width + 1] * row[0]) * last
                columns[a * self.stride + t] += scale * last
