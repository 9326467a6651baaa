cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport decompositions, matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t SEEN, SHARED, PREDICTED, NOISE, WHITENER, WHITE, GAIN, SPARE, PARTS
cdef double JOSEPH_FORM_RATIO

@cython.locals(root=Buffer)
cpdef symmetrised(P)


@cython.final
cdef class Filter:
    cdef readonly Motion motion
    cdef readonly Buffer x, P, A, G, change
    cdef readonly double squared_distance, log_determinant
    cdef Py_ssize_t m, n
    cdef Buffer moved, square, work, wide

    cdef predict(self, View u, View w, View Q, double dt)
    cdef propagate(self, View Q)
    cdef compare(self, View H, View residual, View whitener, View noise)
    cdef correct(self, double weight)
    cdef _add_squares(self, double weight)
    cdef inline View _part(self, Py_ssize_t which, Py_ssize_t columns)
    cdef _whiten(self, double weight)
