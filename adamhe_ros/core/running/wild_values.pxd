cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.noise.sensor cimport Measurement

cdef double STEP_MARGIN, STEP_MEMORY, WIDE_MARGIN
cdef Py_ssize_t WARM_UP_SAMPLES, LAST, STEP, NOISE


@cython.final
cdef class WildValues:
    cdef list held
    cdef object _held_residual
    cdef double _distance
    cdef Py_ssize_t _warm_up
    cdef Buffer _channels

    cdef bint rests_on_first(self)
    cdef bint needs_screening(self, Measurement measurement) except -1
    cdef bint is_calm(self, Measurement measurement) except -1
    cdef double excess(self, Measurement measurement, double squared_distance) except? -1.0
    cdef accept(self, Measurement measurement)
    cdef bint _is_leap(self, Measurement measurement) except -1
