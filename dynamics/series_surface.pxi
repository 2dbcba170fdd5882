# The same terms with other weights in each series.


cdef class SeriesSurface:
    """What each series adds to a `Surface`. Its rows are copied apart, so that no vector has two.

    Args:
        edges: (series + 1,): where each series' rows begin, and where the last one's end.
        functions, fixed, linear, terms: As for `SineSurface`.

    Attributes:
        weights, gradient: (series, outputs, functions).
    """

    cdef readonly object weights, gradient
    cdef SineSurface core
    cdef Py_ssize_t[::1] edges, starts

    def __cinit__(self, edges, Py_ssize_t functions, fixed, linear, list terms):
        lengths = np.diff(edges)
        if not len(lengths) or edges[0] or (lengths < 0).any():
            raise ValueError("The edges must rise from 0.")
        self.edges = np.array(edges, dtype=np.intp)
        self.starts = np.append(0, np.cumsum((lengths + 15) // 16 * 16)).astype(np.intp)
        self.core = SineSurface(self.starts[len(lengths)], functions, fixed, linear, terms)
        self.weights = np.zeros((len(lengths), self.core.arrays.outputs, functions))
        self.gradient = np.zeros_like(self.weights)

    cdef Py_ssize_t stride_of(self, points) except -1:
        cdef Py_ssize_t stride = np.shape(points)[1]
        if stride < self.edges[self.edges.shape[0] - 1]:
            raise ValueError("The surface has fewer rows than the series.")
        return stride

    cdef Py_ssize_t choose(self, Py_ssize_t series) noexcept:
        """Turn the core to one series, and return its length."""
        cdef surface *s = &self.core.arrays
        s.first, s.end = self.starts[series], self.starts[series + 1]
        s.weights = start_of(self.weights) + series * s.outputs * s.functions
        s.gradient = start_of(self.gradient) + series * s.outputs * s.functions
        return self.edges[series + 1] - self.edges[series]

    def add_to(self, whole):
        """Add to the `means` and `slopes` of a `Surface`, at its `points`."""
        cdef surface *s = &self.core.arrays
        cdef Py_ssize_t n = self.stride_of(whole.points), series, length, at, k
        cdef const double *points = numbers_of(whole.points, s.inputs * n)
        cdef double *means = numbers_of(whole.means, s.outputs * n)
        cdef double *slopes = numbers_of(whole.slopes, s.outputs * s.inputs * n)
        for series in range(self.edges.shape[0] - 1):
            length, at = self.choose(series), self.edges[series]
            for k in range(s.inputs):
                memcpy(<double *> s.points + k * s.stride + s.first, points + k * n + at, 8 * length)
            self.core.evaluate()
            for k in range(s.outputs):
                add_multiple(s.level, means + k * n + at, 1, s.means + k * s.stride + s.first, length)
            for k in range(s.outputs * s.inputs):
                add_multiple(s.level, slopes + k * n + at, 1, s.slopes + k * s.stride + s.first, length)

    def pull_back(self, whole):
        """Fill `gradient` from the `pulls` of the surface of the last `add_to`."""
        cdef surface *s = &self.core.arrays
        cdef Py_ssize_t n = self.stride_of(whole.pulls), series, length, k
        cdef const double *pulls = numbers_of(whole.pulls, s.outputs * n)
        for series in range(self.edges.shape[0] - 1):
            length = self.choose(series)
            for k in range(s.outputs):
                memcpy(<double *> s.pulls + k * s.stride + s.first, pulls + k * n + self.edges[series], 8 * length)
            self.core.pull_back()
