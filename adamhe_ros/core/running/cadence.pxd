cimport cython

cdef double LEAP_STEPS, REGULAR_LEAP_STEPS, REGULAR_JITTER
cdef Py_ssize_t REGULAR_RUN


@cython.final
cdef class Cadence:
    cdef readonly double usual
    cdef double _last
    cdef Py_ssize_t _alike

    cpdef void follow(self, double step)
    cpdef bint is_leap(self, double step, double at_first)
    cpdef bint skips(self, double step)
