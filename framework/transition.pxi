cdef extern from "transition.h" nogil:
    const char *TRANSITION_CAPSULE
    ctypedef struct gpssm_transition:
        void *context
        Py_ssize_t inputs, outputs
        void (*evaluate)(void *, const double *, double *, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Room for whole vectors of any width."""
    return (count + 7) // 8 * 8
