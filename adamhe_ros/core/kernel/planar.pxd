cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.motion cimport RobotMotion
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t NOISE, SCALE, CHANGE_OF, X_AXIS, Y_AXIS, YAW, FORWARD, SIDEWAYS
cdef double SMALLEST_SCALE, MOVING_RATE, RESTING_SLIP


cdef class PlanarMotion(RobotMotion):
    cdef Py_ssize_t rate, pivot
    cdef double resting_slip

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, axis=Py_ssize_t, share=double)
    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    @cython.final
    cdef double _scale(self, View x, Py_ssize_t velocity) except? -1.0
    @cython.locals(
        axis=Py_ssize_t,
        turning=double,
        heading=double,
        lever=double,
        ahead=double,
        left=double,
        by_ahead=double,
        by_left=double,
    )
    cdef _move(self, View w, double dt, double slip, View end, View A, View G)
