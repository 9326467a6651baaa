cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.sensor cimport Sensor

cdef Py_ssize_t TIME, FACTORS, STATE, NOISE, INPUT, LEVEL, FILTERED, MULTIPLIERS
cdef Py_ssize_t VALUE, WHITENER, WEIGHT, CONTEXT, WAIVED


cdef class Records:
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t _start, _stored
    cdef Py_ssize_t _edges[9]
    cdef double _keep_after
    cdef dict _fields
    cdef list _editions
    cdef Buffer _default, _table

    cdef View field(self, Py_ssize_t which)
    cdef View of(self, Py_ssize_t index, Py_ssize_t which)
    cdef double time(self, Py_ssize_t index)
    cdef edition(self, Py_ssize_t index)
    cdef set_edition(self, Py_ssize_t index, edition)
    cdef Py_ssize_t before(self, double time)
    cdef Py_ssize_t until(self, double time)
    cdef insert(self, Py_ssize_t index, double time)
    cdef drop(self, Py_ssize_t count, double keep_after)
    cdef restore(self, double after)
    cdef Py_ssize_t _search(self, double time, Py_ssize_t low, Py_ssize_t high)
    cdef _array(self, name, Py_ssize_t first)


cdef class Stages(Records):
    cdef bint _is_centred

    cdef double reach(self, Py_ssize_t index)


cdef class Track(Records):
    cdef public Sensor sensor
