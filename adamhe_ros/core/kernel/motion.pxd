cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport chain as chains
from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.views cimport View


cdef class Motion:
    cdef readonly Py_ssize_t n, m, q
    cdef readonly bint is_flat

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef plus(self, View x, View change, View out)
    cdef minus(self, View x, View origin, View out)
    cdef transport(self, View change, View T)


@cython.final
cdef class Steps:
    cdef tuple results
    cdef double[:, :] ends
    cdef double[:, :, :] A, G

    cdef drive(
        self,
        const double[:, :] X,
        const double[:, :] W,
        const double[:] dt,
        const Py_ssize_t[:, :] links,
        const double[:] fading,
    )
