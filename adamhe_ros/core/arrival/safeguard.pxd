cimport cython
cimport libc.math as math

from adamhe_ros.core.arrival cimport updates
from adamhe_ros.core.kernel cimport decompositions, matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.views cimport View

cdef double MIN_RATIO, MAX_RATIO, MAX_DISTANCE


@cython.final
cdef class Safeguard:
    cdef Motion _motion
    cdef Py_ssize_t _n
    cdef Buffer _squares, _work, _vectors

    cdef guard(self, prior, reference, smoothed)
    cdef _near(self, P, View reference)
    cdef View _square(self, Py_ssize_t which)
