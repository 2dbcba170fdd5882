# What moves beside the states and the weights.


@cython.final
cdef class Momentum:
    """That of a `Rider`, whitened."""

    cdef int level
    cdef Py_ssize_t size
    cdef tuple alive
    cdef double *position
    cdef double *gradient
    cdef double *widths
    cdef double *momentum

    def __cinit__(self, rider):
        self.level, self.size = level(), np.size(rider.position)
        self.alive = rider.position, rider.gradient, rider.widths, aligned((self.size,))
        self.position, self.gradient = start_of(self.alive[0]), numbers_of(self.alive[1], self.size)
        self.widths, self.momentum = numbers_of(self.alive[2], self.size), start_of(self.alive[3])

    cdef inline double energy(self) noexcept:
        return 0.5 * inner_product(self.level, self.momentum, self.momentum, self.size)

    cdef inline void kick(self, double time) noexcept:
        add_products(self.level, self.momentum, time, self.widths, self.gradient, self.size)

    cdef inline void drift(self, double time) noexcept:
        add_products(self.level, self.position, time, self.widths, self.momentum, self.size)


@cython.final
cdef class Stretch:
    """A `Rider` that multiplies a state's noise in one series, and its path there, by c.

    The states move as z, where x = centre + c (z − centre), so the scaled errors change little.
    Arrays are (series, states).

    Args:
        edges: (series + 1,): where each series' rows begin, and where the last one's end.
        firsts: (series,): the number of its rows that no transition leads into.
        position: log c.
        means, precisions: Those of its normal prior.
    """

    cdef readonly object position, gradient, widths
    cdef int level
    cdef const Py_ssize_t[::1] edges
    cdef const double[::1] firsts
    cdef const double[:, ::1] logs, centres, means, precisions
    cdef double[:, ::1] slopes, factors, undo

    def __cinit__(self, edges, firsts, position, centres, means, precisions, widths):
        self.level, self.edges, self.firsts = level(), edges, as_doubles(firsts)
        self.position, self.centres, self.means, self.precisions, self.widths = np.array(
            np.broadcast_arrays(position, centres, means, precisions, widths), dtype=float, order="C"
        )
        if edges[0] or (np.diff(edges) < 0).any() or not len(edges) - 1 == len(firsts) == len(self.position):
            raise ValueError("The edges must rise from 0, with one more than there are series.")
        self.logs, self.factors, self.undo = self.position, np.exp(self.position), np.exp(-self.position)
        self.slopes = self.gradient = np.zeros_like(self.position)

    cdef void move(self, const double *origin, const double *shift, double *moved, Py_ssize_t stride) noexcept:
        """From the change in z to that in x. Both are counted from the start."""
        cdef Py_ssize_t series, a, t
        cdef double factor, growth, centre
        for a in range(self.logs.shape[1]):
            for series in range(self.logs.shape[0]):
                self.factors[series, a] = factor = exp(self.logs[series, a])
                growth, centre = factor * self.undo[series, a] - 1, self.centres[series, a]
                for t in range(a * stride + self.edges[series], a * stride + self.edges[series + 1]):
                    moved[t] = factor * shift[t] + growth * (origin[t] - centre)

    cdef void divide(self, double *columns, Py_ssize_t stride) noexcept:
        cdef Py_ssize_t series, a
        cdef double *rows
        for a in range(self.logs.shape[1]):
            for series in range(self.logs.shape[0]):
                rows = columns + a * stride + self.edges[series]
                set_products(self.level, rows, 1 / self.factors[series, a], rows, NULL, self.edges[series + 1] - self.edges[series])

    cdef double pull_back(self, const double *path, const double *errors, const double *pulls, double *gradient, Py_ssize_t stride) noexcept:
        """Turn the `gradient` in x into those in z and log c. Returns the terms in c alone.

        Those are the prior, and a c for each row from the Jacobian less one for each transition.
        The `errors` and the `pulls` have each been divided by c.
        """
        cdef Py_ssize_t series, a, t
        cdef double total = 0, factor, centre, gap, slope
        for a in range(self.logs.shape[1]):
            for series in range(self.logs.shape[0]):
                factor, centre = self.factors[series, a], self.centres[series, a]
                gap = self.logs[series, a] - self.means[series, a]
                total += self.firsts[series] * self.logs[series, a] - 0.5 * self.precisions[series, a] * gap * gap
                slope = self.firsts[series] - self.precisions[series, a] * gap
                for t in range(a * stride + self.edges[series], a * stride + self.edges[series + 1]):
                    slope += gradient[t] * (path[t] - centre) + factor * errors[t] * pulls[t]
                    gradient[t] *= factor
                self.slopes[series, a] = slope
        return total
