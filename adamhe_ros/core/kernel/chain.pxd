cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport Stack, View

cdef Py_ssize_t NONE



@cython.final
cdef class Chain:
    cdef readonly Py_ssize_t n, q, stages, bounds
    cdef readonly dict arrays
    cdef View precision, gaps, g, scales, rows
    cdef Stack A, G, H, last_H
    cdef Buffer _seen
    cdef Py_ssize_t version
    cdef bint is_compared
    cdef double* offsets
    cdef double* lower
    cdef double* upper
    cdef Py_ssize_t* first_bound
    cdef Py_ssize_t* stage_of
    cdef Py_ssize_t* is_on_noise
    cdef Py_ssize_t* next_bound

    cdef begin(self, Py_ssize_t stages, View precision, View start)
    @cython.locals(zeros=Buffer)
    cpdef set_single(self, centre, bounds)
    cdef set_step(self, Py_ssize_t stage, View A, View G, View gap)
    cdef set_noise(self, Py_ssize_t stage, View levels, double duration, View longest)
    cdef gather(self, View error, View whitener, double weight)
    cdef add_gathered(self, Py_ssize_t stage, View H)
    cdef add_bound(self, Py_ssize_t stage, View bound, Py_ssize_t start, double offset)
    cdef bound_state(self, Py_ssize_t stage, View bounds, View origin)
    cdef Py_ssize_t structure(self) except -1
