cimport cython
cimport libc.math as math

cdef double KEPT_SECONDS, SHORTEST_GAP, UNKNOWN
cdef Py_ssize_t NOISE_MEMORY


@cython.final
cdef class Signal:
    cdef readonly bint is_rate
    cdef readonly double end, interval, noise, value
    cdef double _before, _total
    cdef list _times, _totals
    cdef Py_ssize_t _count

    cpdef add(self, double time, double value)
    cpdef bint is_alive(self, double now)
    @cython.locals(i=Py_ssize_t)
    cpdef double at(self, double time) except? -1.0
    cpdef double change(self, double start, double end) except? -1.0
    cpdef double deviation(self, double span)
