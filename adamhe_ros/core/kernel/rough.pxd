cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport imu, inertial, matrices, rotations, views
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport Stack, View

cdef Py_ssize_t LEVELLED, PARTS
cdef double CROSSING, BENDING

cdef double _length(View row, Py_ssize_t first)


cdef class Wrapped(Motion):
    cdef Motion inner

    cdef plus(self, View x, View change, View out)
    cdef transport(self, View change, View T)


cdef class RoughImu(Wrapped):
    cdef double gravity, period
    cdef object _held
    cdef View summary
    cdef Stack work

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, value=double, bent=double)
    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef _extend(self, double seconds)


cdef class InWorld(Wrapped):
    cdef object _held
    cdef Stack wide, work

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef _turn(self, View J)


cdef class FieldSight(Sight):
    cdef Sight plain
    cdef object _held
    cdef Py_ssize_t offset
    cdef View work

    cdef observe(self, View x, View context, View y, View H)
