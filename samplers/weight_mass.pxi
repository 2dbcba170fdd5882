# The mass of the standardised weights: I + BᵀB for each equation, where B has few rows.

from scipy.linalg.cython_blas cimport dgemv, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf


@cython.final
cdef class WeightMass:
    """With L Lᵀ = I + B Bᵀ and Y = L⁻¹B, the inverse is I − YᵀY. So cost is linear in the basis."""

    cdef Py_ssize_t states, equations
    cdef int functions, rank
    cdef bint shared
    cdef double[:, :, ::1] roots, solved
    cdef double[:, ::1] gram
    cdef double[::1] short

    def __cinit__(self, Py_ssize_t states, int functions, bint shared):
        self.states, self.functions, self.shared, self.rank = states, functions, shared, -1
        self.equations = 1 if shared else states

    cdef int set(self, directions, const double *sds, const double *noise_precision) except -1:
        cdef int size = self.functions, rank = np.shape(directions)[1] if size else 0, failed
        cdef const double *given = numbers_of(directions, self.equations * rank * size)
        cdef Py_ssize_t k, r, j
        cdef double scale, one = 1, zero = 0
        if rank != self.rank:
            self.roots, self.solved = np.empty((2, self.equations, rank, size))
            self.rank, self.gram, self.short = rank, np.empty((rank, rank)), np.empty(rank)
        for k in range(self.equations if rank else 0):
            scale = 1 if self.shared else sqrt(noise_precision[k * self.states + k])
            for r in range(rank):
                for j in range(size):
                    self.roots[k, r, j] = scale * sds[k * size + j] * given[(k * rank + r) * size + j]
            memcpy(&self.solved[k, 0, 0], &self.roots[k, 0, 0], 8 * rank * size)
            dsyrk(b"U", b"T", &rank, &size, &one, &self.roots[k, 0, 0], &size, &zero, &self.gram[0, 0], &rank)
            for r in range(rank):
                self.gram[r, r] += 1
            dpotrf(b"U", &rank, &self.gram[0, 0], &rank, &failed)
            if failed:
                raise np.linalg.LinAlgError("The prior variances are too large to factorise.")
            dtrsm(b"R", b"U", b"N", b"N", &size, &rank, &one, &self.gram[0, 0], &rank, &self.solved[k, 0, 0], &size)
        return 0

    cdef void draw(self, bitgen_t *bits, double *momentum, const double *free) noexcept:
        cdef Py_ssize_t k, j
        cdef int size = self.functions, unit = 1
        cdef double one = 1
        random_standard_normal_fill(bits, self.states * size, momentum)
        for j in range(self.states * size):
            momentum[j] *= free[j]
        for k in range(self.states if self.rank else 0):
            random_standard_normal_fill(bits, self.rank, &self.short[0])
            dgemv(b"N", &size, &self.rank, &one, &self.roots[0 if self.shared else k, 0, 0], &size,
                  &self.short[0], &unit, &one, momentum + k * size, &unit)

    cdef void solve(self, double *momentum, double *velocity) noexcept:
        cdef Py_ssize_t k
        cdef int size = self.functions, unit = 1
        cdef double one = 1, zero = 0, minus = -1
        cdef double *rows
        memcpy(velocity, momentum, 8 * self.states * size)
        for k in range(self.states if self.rank else 0):
            rows = &self.solved[0 if self.shared else k, 0, 0]
            dgemv(b"T", &size, &self.rank, &one, rows, &size, momentum + k * size, &unit, &zero, &self.short[0], &unit)
            dgemv(b"N", &size, &self.rank, &minus, rows, &size, &self.short[0], &unit, &one, velocity + k * size, &unit)
