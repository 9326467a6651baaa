cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.views cimport View


cdef class Motion:
    cdef readonly Py_ssize_t n, m, q
    cdef readonly bint is_flat

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef plus(self, View x, View change, View out)
    cdef minus(self, View x, View origin, View out)
    cdef transport(self, View change, View T)


cdef class RobotMotion(Motion):
    cdef tuple arguments
    cdef object _arrays
    cdef Py_ssize_t _width
    cdef Py_ssize_t* _links
    cdef double* _fading

    @cython.final
    cdef Py_ssize_t link(self, Py_ssize_t state, Py_ssize_t column)
    @cython.locals(kept=double)
    cdef drive(self, View x, View w, double dt, View end, View A, View G)
