cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, truncation, views
from adamhe_ros.core.kernel.posterior cimport Posterior
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t STEPS, MEMORY, VARIANCE, LOWER, UPPER, CUT_SHARE, MEAN
cdef double USUAL_RISE, LEAP, SHARE_TOLERANCE, NEGLIGIBLE

cdef double update(View beliefs, View grid, View evidence, double share, double forgetting)
cdef _undo_logarithms(View evidence)


@cython.final
cdef class Learner:
    cdef readonly double rise
    cdef readonly bint has_leapt
    cdef readonly Py_ssize_t version
    cdef double forgetting
    cdef dict arrays
    cdef Py_ssize_t count
    cdef Py_ssize_t* learning
    cdef Py_ssize_t* groups
    cdef double* level
    cdef double* counts
    cdef double* shares
    cdef double* found
    cdef double* errors
    cdef View beliefs, grid, channels, reach, unseen, evidence

    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef learn(self, Posterior posterior, View levels, View newest, Py_ssize_t tied)
    cpdef find_reach(self)
    @cython.locals(k=Py_ssize_t, centre=double, variance=double)
    cdef _weigh(self, Posterior posterior, View levels, Py_ssize_t i)
    @cython.locals(is_stale=bint)
    cdef _follow_means(self)


cdef (double, double) _without_factors(
    Posterior posterior, Py_ssize_t k, Py_ssize_t channel
) except *
cdef double _evidence(
    double mean, double prior, double share, double ratio, double lower, double upper
) except? -1.0
