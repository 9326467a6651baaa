cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views

cdef Py_ssize_t WIDTH, TIME, COUNT, ZEROS, VALUE, STATED, SCATTER, CONTEXT
cdef Py_ssize_t SENSOR, SIZE, SLOT, SLOTS, SLOW, IS_RATE, IS_ANGLE, IS_MEAN, DRIVES, INPUT, CHANNEL
cdef Py_ssize_t FLOOR, SHARE, LEAST, MOST, SLOW_FLOOR, SLOW_SHARE, SLOW_STATED, OUTLIERS
cdef Py_ssize_t LAST, BEFORE, LAST_TIME, INTERVAL, SAMPLES, REPEATS, LEVEL
cdef double LARGEST_VALUE, ENDLESS, SCATTER_MEMORY, LOG_OF_NORMAL

cdef Py_ssize_t whole(double value)


@cython.final
cdef class Rows:
    cdef readonly object array
    cdef readonly Py_ssize_t newest
    cdef public Py_ssize_t changed
    cdef double period
    cdef const double[:, :] tracks
    cdef double[:, :, :] rows, recent

    cpdef Py_ssize_t add(self, Py_ssize_t sensor, double time, values, variances, context) except? -1
    cpdef double scatter(self, Py_ssize_t track, Py_ssize_t channel) except? -1.0
    @cython.locals(since=double)
    cpdef double same_since(self, Py_ssize_t track) except? -1.0
    @cython.locals(value=double, before=double, late=double)
    cdef _keep(self, Py_ssize_t track, Py_ssize_t k, double time, values, variances, context)
    cdef _add(self, Py_ssize_t k, Py_ssize_t slot, Py_ssize_t column, double value)
    cdef _follow(self, Py_ssize_t track, Py_ssize_t i, double time, double value)
