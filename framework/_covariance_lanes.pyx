"""An error covariance and its prior at several points of its coordinates, one in each lane.

The coordinates are the root of each free standard deviation, and then the correlations'. The
root keeps a posterior with mass near zero from having the long tail of the logarithm. Each row of
the Cholesky factor points along (sinh φ, 1), so that two variables have the correlation tanh φ.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, asinh, log, sinh
from libc.string cimport memcpy

include "aligned.pxi"
include "small_matrices.pxi"

# Of a variance, given the earlier variables. Below it, rounding rules the densities and can leave
# the matrix singular, so no move goes there.
cdef double LEAST_OWN_SHARE = 1e-12


@cython.final
cdef class CovarianceLanes:
    """The log prior is Σ powersᵢ log Lᵢᵢ − tr(scale Σ⁻¹) / 2 − Σ shapesᵢ log(Σ⁻¹ᵢᵢ + ratesᵢ).

    Args:
        free: Which entries are sampled.
        fixed: The others, with 0 where `free`.

    Attributes:
        size, scales: The number of coordinates, and how many of them are standard deviations.
        cov, precision, factor: (variables, variables, lanes), after `place`.
        log_dets: (lanes,), after `place`.
    """

    cdef readonly Py_ssize_t size, scales
    cdef readonly object cov, precision, factor, log_dets
    cdef Py_ssize_t count, lanes
    cdef Py_ssize_t[:, ::1] free
    cdef double[:, ::1] fixed, first, scale, root, inverse, square
    cdef double[::1] powers, shapes, rates

    def __cinit__(self, free, fixed, powers, scale, shapes, rates, Py_ssize_t lanes):
        self.free, self.count, self.lanes = np.tril(free).astype(np.intp), len(free), lanes
        self.size, self.scales = np.sum(self.free), np.trace(free)
        self.fixed, shape = np.array(fixed, dtype=float), (self.count, self.count)
        self.first = np.linalg.cholesky(fixed + np.diag(np.diagonal(free)))
        self.scale = np.array(scale, dtype=float).reshape(shape)
        self.root, self.inverse, self.square = np.zeros((3, *shape))
        self.powers, self.shapes, self.rates = np.reshape([powers, shapes, rates], (3, self.count))
        for i in range(self.count):  # The Jacobian of the map from the factor to the matrix.
            self.powers[i] += np.sum(self.free[:, i])
        self.cov, self.precision, self.factor = [aligned((*shape, lanes)) for _ in range(3)]
        self.log_dets = np.zeros(lanes)

    def pack(self, cov, double[::1] point, Py_ssize_t first):
        """Write the coordinates of one matrix into `point`, from the position `first`.

        Returns its log determinant.
        """
        cdef double log_det = 0
        cdef Py_ssize_t p = self.count, i, j, scale = first, angle = first + self.scales
        cov = as_doubles(cov)
        cdef const double *given = numbers_of(cov, p * p)
        if not 0 <= first <= point.shape[0] - self.size:
            raise ValueError("The point has no room for the coordinates.")
        memcpy(&self.root[0, 0], given, 8 * p * p)
        if not factor_in_place(&self.root[0, 0], p):
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        for i in range(p):
            for j in range(i):
                if self.free[i, j]:
                    point[angle], angle = asinh(self.root[i, j] / self.root[i, i]), angle + 1
            if self.free[i, i]:
                point[scale], scale = sqrt(sqrt(given[i * p + i])), scale + 1
            log_det += 2 * log(self.root[i, i])
        return log_det

    def place(self, const double[:, ::1] points, Py_ssize_t first, double[::1] log_densities):
        """Fill the attributes, and add the log prior of each lane's coordinates."""
        cdef Py_ssize_t p = self.count, lane, i, j
        cdef double total, log_diagonal
        cdef double *log_dets = start_of(self.log_dets)
        cdef double *root = &self.root[0, 0]
        cdef double *inverse = &self.inverse[0, 0]
        cdef double *square = &self.square[0, 0]
        if points.shape[0] != self.lanes or log_densities.shape[0] != self.lanes:
            raise ValueError("Each lane needs one point.")
        if not 0 <= first <= points.shape[1] - self.size:
            raise ValueError("The points do not hold the coordinates.")
        for lane in range(self.lanes):
            total, log_dets[lane] = self.fill_root(&points[lane, 0] + first), 0
            self.scatter(root, self.factor, lane)
            times_own_transpose(root, square, p)
            self.scatter(square, self.cov, lane)
            for i in range(p):
                if not self.root[i, i] * self.root[i, i] > LEAST_OWN_SHARE * self.square[i, i]:
                    total = -INFINITY
            memcpy(inverse, root, 8 * p * p)
            invert_lower(inverse, p)
            transpose_in_place(inverse, p)
            times_own_transpose(inverse, square, p)
            self.scatter(square, self.precision, lane)
            for i in range(p):
                log_diagonal = log(self.root[i, i])
                log_dets[lane] += 2 * log_diagonal
                total += self.powers[i] * log_diagonal
                if self.shapes[i]:
                    total -= self.shapes[i] * log(self.square[i, i] + self.rates[i])
                for j in range(p):
                    total -= 0.5 * self.scale[i, j] * self.square[i, j]
            log_densities[lane] += total

    def matrix(self, Py_ssize_t lane):
        """One lane's covariance after `place`, with the fixed entries exact."""
        if not 0 <= lane < self.lanes:
            raise IndexError(f"There are only {self.lanes} lanes.")
        cdef cnp.ndarray result = new_matrix(self.count, self.count)
        cdef const double *cov = start_of(self.cov) + lane
        cdef Py_ssize_t p = self.count, i, j
        for i in range(p):
            for j in range(p):
                numbers(result)[i * p + j] = cov[(i * p + j) * self.lanes] if self.free[max(i, j), min(i, j)] else self.fixed[i, j]
        return result

    cdef double fill_root(self, const double *point) noexcept:
        """Returns the log Jacobian of the map from the coordinates to the factor."""
        cdef Py_ssize_t i, j, angles
        cdef const double *angle = point + self.scales
        cdef double total = 0, length, cosines, sd
        memcpy(&self.root[0, 0], &self.first[0, 0], 8 * self.count * self.count)
        for i in range(self.count):
            if not self.free[i, i]:
                continue
            length, cosines, angles = 1, 1, 0
            for j in range(i):
                if self.free[i, j]:
                    self.root[i, j], angle, angles = sinh(angle[0]), angle + 1, angles + 1
                    length += self.root[i, j] * self.root[i, j]
                    cosines *= 1 + self.root[i, j] * self.root[i, j]
            sd = point[0] * point[0]
            total += (2 * angles + 1) * log(point[0]) if point[0] > 0 else -INFINITY
            if angles:
                total += 0.5 * (log(cosines) - (angles + 1) * log(length))
            sd /= sqrt(length)
            for j in range(i + 1):
                self.root[i, j] *= sd
            point += 1
        return total

    cdef inline int scatter(self, const double *matrix, array, Py_ssize_t lane) except -1:
        cdef double *entries = start_of(array)
        cdef Py_ssize_t k
        for k in range(self.count * self.count):
            entries[k * self.lanes + lane] = matrix[k]
        return 0
