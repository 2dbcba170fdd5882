# The tries of the guided move, from the proposal to the choice among them.


@cython.final
cdef class NoiseWalk:
    """One chain's workspace. A point holds the coordinates of Q, those of R, and then g.

    Args:
        guided: The `GuidedMap`.
        noises: The `CovarianceLanes` of Q and of R.
        responses: A `Responses`.
        surface: A `Surface` of f, with the covariates among its points filled in.
        split: The `WeightSplit`, which defines g.
        log_priors: The log density of each amplitude that follows Q.

    Attributes:
        point, last_jump: The present point, and how far the last step moved it.
        lane: The lane that holds the present values after `run`.
        stretches: (lanes,): c, by which the amplitudes have grown since `begin`.
    """

    cdef readonly object point, last_jump, stretches
    cdef readonly Py_ssize_t lane
    cdef WeightSplit split
    cdef GuidedMap guided
    cdef object dynamic, measured, responses, surface, log_densities
    cdef object present, origin, lane_weights, offsets, slopes, shares, gaps
    cdef list log_priors, amplitudes
    cdef Py_ssize_t transitions, noise_size, size, functions
    cdef double first_log_det

    def __cinit__(self, GuidedMap guided, noises, responses, surface, WeightSplit split, list log_priors):
        cdef Py_ssize_t d = guided.arrays.states, rows = guided.arrays.rows
        self.guided, self.responses, self.surface, self.split = guided, responses, surface, split
        self.dynamic, self.measured = noises
        self.noise_size, self.functions = self.dynamic.size + self.measured.size, d * split.functions
        self.size = self.noise_size + d * split.rank
        self.log_priors, self.log_densities, self.stretches = log_priors, np.zeros(TRIES), np.ones(TRIES)
        self.point, self.last_jump = np.zeros(self.size), np.zeros(self.size)
        self.present = np.zeros((rows, d))
        self.lane_weights, self.shares = aligned((TRIES, d, split.functions)), np.empty(0)
        self.transitions = np.count_nonzero(np.asarray(guided.positions) >= guided.arrays.lags)
        if split.states != d:
            raise ValueError("The weights do not fit the states.")

    def begin(self, states, covs, weights, sds, list amplitudes, directions):
        """Stand at these values."""
        cdef Py_ssize_t size = cnp.PyArray_SIZE(self.present)
        states = as_doubles(states)
        memcpy(start_of(self.present), numbers_of(states, size), 8 * size)
        self.first_log_det = self.dynamic.pack(covs[0], self.point, 0)
        self.measured.pack(covs[1], self.point, self.dynamic.size)
        self.split.split(
            as_doubles(weights), as_doubles(sds), directions, as_doubles(covs[0]), start_of(self.point) + self.noise_size
        )
        self.amplitudes, self.origin = amplitudes, self.point.copy()

    def linearise(self, moments, regression):
        """The reference f(x) ≈ c + A x, after `begin`. It is linear in g, and reads nothing else that moves.

        Args:
            moments: Those of `Reference`.
            regression: (point, moving): how far the point goes with each of its first coordinates.
        """
        cdef guide *g = &self.guided.arrays
        cdef Py_ssize_t d = g.states, m = d * g.lags, rows = g.rows, moving = np.shape(regression)[1], a, j, k
        cdef Py_ssize_t parts = 1 + moving if self.split.rank else 1, stride = cnp.PyArray_SIZE(self.surface.means) // d
        cdef const double *centres = numbers_of(moments.centres, m * rows)
        cdef const double *follows = numbers_of(regression, self.size * moving) + self.noise_size * moving
        if stride < rows or len(self.surface.points) < m or moving > self.noise_size:
            raise ValueError("The surface does not fit the rows, states and lags.")
        if len(self.shares) != parts:
            self.offsets, self.slopes = aligned((parts, d, rows)), aligned((parts, d, m, rows))
            self.shares = aligned((parts, TRIES))
        cdef double *offsets = start_of(self.offsets)
        cdef double *slopes = start_of(self.slopes)
        cdef double *weights = start_of(self.lane_weights)
        for j in range(m):
            memcpy(start_of(self.surface.points) + j * stride, centres + j * rows, 8 * rows)
        self.split.informed_part(start_of(self.origin) + self.noise_size, 1, weights + self.functions)
        for k in range(parts):
            memset(weights, 0, 8 * self.functions)
            if k:
                self.split.informed_part(follows + k - 1, moving, weights)
            add_multiple(g.level, weights, 1, weights + self.functions, self.functions)
            self.tangent(weights, centres, offsets + k * d * rows, slopes + k * d * m * rows)
            if k:
                add_multiple(g.level, offsets + k * d * rows, -1, offsets, d * rows)
                add_multiple(g.level, slopes + k * d * m * rows, -1, slopes, d * m * rows)
        cdef const double *shifts = numbers_of(moments.slope_shifts, d * m * rows)
        add_multiple(g.level, offsets, 1, numbers_of(moments.offset_shifts, d * rows), d * rows)
        add_multiple(g.level, slopes, 1, shifts, d * m * rows)
        for a in range(d):
            for j in range(m):
                add_products(g.level, offsets + a * rows, -1, shifts + (a * m + j) * rows, centres + j * rows, rows)
        self.gaps = moments.gaps

    cdef int tangent(self, const double *weights, const double *centres, double *offsets, double *slopes) except -1:
        cdef guide *g = &self.guided.arrays
        cdef Py_ssize_t d = g.states, m = d * g.lags, rows = g.rows, a, j
        cdef Py_ssize_t inputs = len(self.surface.points), stride = cnp.PyArray_SIZE(self.surface.points) // inputs
        cdef const double *means = numbers_of(self.surface.means, d * stride)
        cdef const double *jacobian = numbers_of(self.surface.slopes, d * inputs * stride)
        cdef double *scaled = numbers_of(self.surface.weights, self.functions)
        memset(scaled, 0, 8 * self.functions)
        add_products(g.level, scaled, 1, weights, self.split.sds, self.functions)
        self.surface.evaluate()
        for a in range(d):
            memcpy(offsets + a * rows, means + a * stride, 8 * rows)
            for j in range(m):
                memcpy(slopes + (a * m + j) * rows, jacobian + (a * inputs + j) * stride, 8 * rows)
                add_products(g.level, offsets + a * rows, -1, slopes + (a * m + j) * rows, centres + j * rows, rows)
        return 0

    def targets(self, points):
        """The log target at each lane's point. Lane 0 must hold the present one."""
        cdef double *totals = start_of(self.log_densities)
        cdef const double *at = numbers_of(points, TRIES * self.size)
        cdef Py_ssize_t lane, k
        memset(totals, 0, 8 * TRIES)
        self.dynamic.place(points, 0, self.log_densities)
        self.measured.place(points, self.dynamic.size, self.log_densities)
        cdef double *shares = start_of(self.shares)
        cdef const double *origin = start_of(self.origin)
        for lane in range(TRIES):
            totals[lane] += self.place_weights(lane, at + lane * self.size + self.noise_size) if isfinite(totals[lane]) else 0
            for k in range(len(self.shares)):
                shares[k * TRIES + lane] = at[lane * self.size + k - 1] - origin[k - 1] if k else 1
        self.responses.inform(self.measured.cov, self.measured.precision, self.guided.precisions, self.guided.shifts)
        paths = self.guided.run(
            self.present, (self.shares, self.offsets, self.slopes, self.gaps), self.dynamic.cov,
            self.dynamic.precision, self.surface
        )
        likelihoods = self.responses.log_likelihoods(self.guided.paths)
        for lane in range(TRIES):
            totals[lane] += start_of(paths)[lane] + numbers_of(likelihoods, TRIES)[lane]
        return self.log_densities

    cdef double place_weights(self, Py_ssize_t lane, const double *informed) except? -1e300:
        """Fill one lane's weights. Returns their log prior, the amplitudes', and Q's constant."""
        cdef Py_ssize_t d = self.split.states, k
        cdef double log_det = numbers_of(self.dynamic.log_dets, TRIES)[lane]
        cdef double log_stretch = (self.first_log_det - log_det) / (2 * d) if self.log_priors else 0
        if not -300 < log_stretch < 300:
            return -INFINITY
        cdef double stretch = exp(log_stretch), total = -0.5 * self.transitions * log_det
        cdef double *weights = start_of(self.lane_weights) + lane * self.functions
        cdef double *scaled = numbers_of(self.surface.lane_weights, self.functions * TRIES) + lane
        start_of(self.stretches)[lane] = stretch
        for k in range(len(self.log_priors)):
            total += <double> self.log_priors[k](stretch * <double> self.amplitudes[k]) + log_stretch
        total += self.split.whole(
            informed, numbers_of(self.dynamic.factor, d * d * TRIES) + lane,
            numbers_of(self.dynamic.precision, d * d * TRIES) + lane, log_det, stretch, weights
        )
        for k in range(self.functions):
            scaled[k * TRIES] = weights[k] * self.split.sds[k]
        return total

    def run(self, rng, proposal, record, Py_ssize_t steps):
        """Take steps with the tries of a `FittedProposal`. Returns how many of them moved."""
        cdef double *present = start_of(self.present)
        cdef double *point = start_of(self.point)
        cdef double *jump = start_of(self.last_jump)
        cdef const double *chosen
        cdef Py_ssize_t k, moves = 0
        for _ in range(steps):
            proposal.spread(rng, record, self.point)
            self.lane = proposal.choose(rng, self.targets(proposal.points))
            chosen, moves = start_of(proposal.points) + self.lane * self.size, moves + (self.lane > 0)
            for k in range(self.size):
                jump[k], point[k] = chosen[k] - point[k], chosen[k]
            for k in range(cnp.PyArray_SIZE(self.present) if self.lane else 0):
                present[k] = self.guided.arrays.paths[k * TRIES + self.lane]
        return moves

    def values(self):
        """The present states and Z."""
        cdef cnp.ndarray weights = new_matrix(self.split.states, self.split.functions)
        cdef const double *stretched = start_of(self.lane_weights) + self.lane * self.functions
        memset(numbers(weights), 0, 8 * self.functions)
        add_multiple(self.guided.arrays.level, numbers(weights), 1 / start_of(self.stretches)[self.lane], stretched, self.functions)
        return cnp.PyArray_NewCopy(self.present, cnp.NPY_CORDER), weights
