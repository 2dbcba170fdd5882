# How the weights follow a change of the noises.


@cython.final
cdef class WeightSplit:
    """The weights as the values g = U W that the data inform, and a rest that they do not.

    The proposal moves g. Where the prior is N(0, Q ⊗ S), the rest would pin Q, so it is held
    relative to that prior. Z is in units of the sds at `split`, which then grow by c.
    """

    cdef object storage
    cdef Py_ssize_t states, functions, equations, rank
    cdef int level
    cdef bint shared
    cdef double *sds
    cdef double *basis     # (equations, rank, functions): orthonormal rows
    cdef double *triangle  # (equations, rank, rank): U ⊙ sds = triangle × basis
    cdef double *rest      # (states, functions)
    cdef double *scores    # (states, rank): Z in the basis
    cdef double *whitener  # of Q at `split`

    def __cinit__(self, Py_ssize_t states, Py_ssize_t functions, Py_ssize_t rank, bint shared):
        self.states, self.functions, self.rank, self.shared = states, functions, rank, shared
        self.equations, self.level = 1 if shared else states, level()
        rows, size = self.equations * rank, states * functions
        lengths = size, rows * functions, rows * rank, size, states * rank, states * states
        self.storage = kept = [aligned((length + 1,)) for length in lengths]
        self.sds, self.basis, self.triangle = start_of(kept[0]), start_of(kept[1]), start_of(kept[2])
        self.rest, self.scores, self.whitener = start_of(kept[3]), start_of(kept[4]), start_of(kept[5])

    cdef int split(self, weights, sds, directions, cov, double *informed) except -1:
        """Take Z apart, and write g (states, rank) into `informed`."""
        cdef Py_ssize_t d = self.states, size = self.functions, rank = self.rank, e, r, a, k
        cdef const double *given = numbers_of(directions, self.equations * rank * size)
        memcpy(self.sds, numbers_of(sds, d * size), 8 * d * size)
        memcpy(self.rest, numbers_of(weights, d * size), 8 * d * size)
        memset(self.basis, 0, 8 * self.equations * rank * size)
        memset(self.triangle, 0, 8 * self.equations * rank * rank)
        for e in range(self.equations):
            for r in range(e * rank, (e + 1) * rank):
                add_products(self.level, self.basis + r * size, 1, given + r * size, self.sds + e * size, size)
                self.orthonormalise(self.basis + e * rank * size, r - e * rank, self.triangle + r * rank)
        for a in range(d):
            e = 0 if self.shared else a * rank
            for r in range(rank):
                self.scores[r] = inner_product(self.level, self.rest + a * size, self.basis + (e + r) * size, size)
                add_multiple(self.level, self.rest + a * size, -self.scores[r], self.basis + (e + r) * size, size)
                informed[a * rank + r] = inner_product(self.level, self.triangle + (e + r) * rank, self.scores, r + 1)
        memcpy(self.whitener, numbers_of(cov, d * d), 8 * d * d)
        factor_in_place(self.whitener, d)
        invert_lower(self.whitener, d)
        return 0

    cdef void orthonormalise(self, double *basis, Py_ssize_t r, double *coefficients) noexcept:
        """Gram-Schmidt on one row. A row that adds nothing to the earlier ones becomes 0."""
        cdef Py_ssize_t size = self.functions, k, repeat
        cdef double *row = basis + r * size
        cdef double before = inner_product(self.level, row, row, size), after, along
        for repeat in range(2):  # Once leaves rounding error where a row nearly cancels.
            for k in range(r):
                along = inner_product(self.level, row, basis + k * size, size)
                add_multiple(self.level, row, -along, basis + k * size, size)
                coefficients[k] += along
            after = inner_product(self.level, row, row, size)
            if after > 1e-4 * before:
                break
        coefficients[r] = sqrt(after) if after > 1e-12 * before else 0
        along = 1 / coefficients[r] if coefficients[r] else 0
        for k in range(size):
            row[k] *= along

    cdef void informed_part(self, const double *informed, Py_ssize_t step, double *weights) noexcept:
        """Fill `scores` and Z for the values g, which lie `step` apart, with no rest."""
        cdef Py_ssize_t size = self.functions, rank = self.rank, a, r, e
        cdef const double *row
        cdef double score
        memset(weights, 0, 8 * self.states * size)
        for a in range(self.states):
            e = 0 if self.shared else a * rank
            for r in range(rank):
                row = self.triangle + (e + r) * rank
                score = informed[(a * rank + r) * step] - inner_product(self.level, row, self.scores + a * rank, r)
                score = self.scores[a * rank + r] = score / row[r] if row[r] else 0
                add_multiple(self.level, weights + a * size, score, self.basis + (e + r) * size, size)

    cdef double whole(
        self, const double *informed, const double *factor, const double *precision, double log_det, double c,
        double *weights
    ) noexcept:
        """Fill Z, and return the log prior of g. Q's matrices have their entries `TRIES` apart."""
        cdef Py_ssize_t d = self.states, size = self.functions, rank = self.rank, a, b, k, used = 0
        cdef double carry, square = 0
        self.informed_part(informed, 1, weights)
        if not self.shared:
            add_multiple(self.level, weights, 1, self.rest, d * size)
            return -0.5 * inner_product(self.level, self.scores, self.scores, d * rank)
        for a in range(d):
            for b in range(d):
                carry = 0
                for k in range(b, a + 1):
                    carry += factor[(a * d + k) * TRIES] * self.whitener[k * d + b]
                if carry:
                    add_multiple(self.level, weights + a * size, c * carry, self.rest + b * size, size)
                square += precision[(a * d + b) * TRIES] * inner_product(
                    self.level, self.scores + a * rank, self.scores + b * rank, rank
                )
        for k in range(rank):
            used += self.triangle[k * rank + k] != 0
        return -0.5 * (used * (log_det + 2 * d * log(c)) + square / (c * c))
