cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport imu, matrices, rotations, views
from adamhe_ros.core.kernel.motion cimport RobotMotion
from adamhe_ros.core.kernel.views cimport Stack, View

cdef Py_ssize_t SCALE, POSITION, ATTITUDE, VELOCITY, FORCE_BIAS, RATE_BIAS, OWN_STATES, RATE


cdef class SpatialMotion(RobotMotion):
    cdef object _held
    cdef Py_ssize_t frame_count
    cdef Py_ssize_t* frames
    cdef Stack work

    cdef plus(self, View x, View change, View out)
    cdef minus(self, View x, View origin, View out)
    cdef transport(self, View change, View T)
    @cython.final
    cdef View room(self, Py_ssize_t which)
    @cython.final
    cdef View line(self, Py_ssize_t which, Py_ssize_t i)
    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef follow(self, View x, View end, View A, View G)


cdef class FreeMotion(SpatialMotion):
    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)


cdef class InertialMotion(SpatialMotion):
    cdef View body

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef _move(self, View x, View u, double dt, View end, View A)


cdef View _three(View row, Py_ssize_t first)
cdef View _nine(View row, Py_ssize_t first)
cdef View _block(View A, Py_ssize_t row, Py_ssize_t column)
cdef _add_position(View along, View J, Py_ssize_t row, Py_ssize_t first)
