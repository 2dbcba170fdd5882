cdef extern from "column_calls.h" nogil:
    void add_products(int, double *, double, const double *, const double *, Py_ssize_t)
    void add_multiple(int, double *, double, const double *, Py_ssize_t)
    double inner_product(int, const double *, const double *, Py_ssize_t)
    void set_products(int, double *, double, const double *, const double *, Py_ssize_t)
