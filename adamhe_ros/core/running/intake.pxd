cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport decompositions, matrices, views
from adamhe_ros.core.noise.sensor cimport Measurement, Sensor

cdef double LARGEST_VALUE


@cython.final
cdef class Sample:
    cdef readonly Sensor sensor
    cdef readonly double time
    cdef readonly object u
    cdef object values, covariance, context, judge
    cdef bint compare, adapt

    cpdef Sample kept(self)
    cdef Measurement measurement(self, double time)


cpdef bint is_time(time) except -1
cpdef double check_time(time) except? -1.0
cdef why_no_time(time)
cpdef check_values(values, Py_ssize_t size, what, names)
@cython.locals(i=Py_ssize_t)
cdef _as_floats(values)
cdef _apply_level(Measurement measurement, covariance, level)
cdef Py_ssize_t _count_missing(values) except -1
cdef _whitener(covariance, y)
