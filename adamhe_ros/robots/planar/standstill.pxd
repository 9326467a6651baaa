cimport cython
cimport libc.math as math

from adamhe_ros.robots.planar.signal cimport Signal

cdef double ENDLESS


@cython.final
cdef class Standstill:
    cdef object _estimator, _findings
    cdef dict _rates, _levels, _resting, _speeds
    cdef bint _has_heading, _is_turning
    cdef double _due, _checked_at, _since

    @cython.locals(at=dict, signal=Signal, is_moving=bint)
    cdef update(self, source, double time, list values)
    cdef zero_noise(self, source, double time, list values)
    cpdef double discount(self, double time) except? -1.0
    cdef bint _is_parked(self, double time)
