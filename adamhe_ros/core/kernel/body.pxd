cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, rotations, views
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View

ctypedef (double, double, double) Triple

cdef Py_ssize_t POSITION, ATTITUDE, VELOCITY, VELOCITY_AT, RATE, GYRO_BIAS, VELOCITY_CHANGE
cdef Py_ssize_t RATE_CHANGE, LEVER, MOUNTING, FRAME_POSITION, FRAME_ATTITUDE, AIM
cdef Py_ssize_t FORWARD, LEFT, DEPTH, VEER
cdef Py_ssize_t ANCHOR, GYRO, TILT, SCALE, OFFSET, ANCHOR_OFFSET


cdef class BodySight(Sight):
    cdef tuple arguments
    cdef dict derived
    cdef const Py_ssize_t[:, ::1] links, channels, errors
    cdef const double[:, ::1] known
    cdef double[:, :] anchors
    cdef double[:, :, :] work
    cdef Py_ssize_t linked
    cdef bint is_level, is_turned, has_tilt, has_anchor, has_direction, has_rate
    cdef View x, R, frame, frame_axes, untilted
    cdef double* gradient
    cdef Triple arm, away, seen, rate, reach, tilt

    @cython.locals(along=Triple, slot=Py_ssize_t, i=Py_ssize_t, k=Py_ssize_t, j=Py_ssize_t)
    cdef observe(self, View x, View context, View y, View H)
    @cython.final
    cdef Triple block(self, Py_ssize_t block)
    @cython.final
    cdef void by(self, Py_ssize_t block, Triple slope)
    @cython.final
    cdef void by_rate(self, Triple slope)
    @cython.final
    cdef void by_reach(self, Triple slope)
    @cython.final
    cdef void by_place(self, Triple slope)
    @cython.final
    cdef void by_seen(self, Triple slope)
    @cython.final
    cdef void by_frame_attitude(self, Triple slope)
    @cython.locals(quantity=Py_ssize_t, x=double, y=double, z=double)
    cdef double _derive(self, Py_ssize_t channel, View gradient) except? -1.0
    @cython.locals(i=Py_ssize_t)
    cdef _locate(self, View context)
    @cython.final
    cdef double _number(self, Py_ssize_t block, Py_ssize_t axis)
    @cython.final
    cdef void _add(self, Py_ssize_t state, double slope)
    cdef Py_ssize_t _slot(self, Triple anchor)


cdef double _read(BodySight body, Py_ssize_t quantity, Triple axis)
cdef double _position(BodySight body, Triple axis)
cdef double _angles(BodySight body, Triple axis)
cdef double _velocity(BodySight body, Triple axis)
cdef double _angular_velocity(BodySight body, Triple axis)
cdef double _acceleration(BodySight body, Triple axis)
cdef double _range(BodySight body)
cdef double _bearing(BodySight body)
cdef double _marker(BodySight body, Triple axis)

@cython.locals(size=Py_ssize_t)
cdef Triple _part(View context, Py_ssize_t first)
cdef void _store(Triple v, View out)
cdef Triple _row(View M, Py_ssize_t i)
cdef Triple _turned(View M, Triple v)
cdef Triple _turned_back(View M, Triple v)
cdef Triple _plus(Triple a, Triple b)
cdef Triple _times(Triple a, double factor)
cdef double _dot(Triple a, Triple b)
cdef Triple _cross(Triple a, Triple b)
