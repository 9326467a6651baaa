cimport cython

from adamhe_ros.core.arrival cimport updates
from adamhe_ros.core.kernel cimport active_set, matrices, views
from adamhe_ros.core.kernel.posterior cimport Posterior
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.window cimport records
from adamhe_ros.core.window.problem cimport Problem
from adamhe_ros.core.window.records cimport Stages

cdef object OK


@cython.final
cdef class Solution:
    cdef readonly Problem problem
    cdef readonly object state, covariance, optimum
    cdef readonly double end, tension
    cdef readonly bint has_missed
    cdef Posterior posterior
    cdef object mean, status, detail, _states
    cdef Py_ssize_t active_bounds, _factors

    cdef match(self, prior, View factors, double rest)
    cdef adopt(self, optimum)
    cdef inherit_status(self, Solution earlier)
    cpdef widen_by(self, away)
    cpdef unknowns(self)
    cdef bint breaks_state_bounds(self) except -1
    cpdef states(self)
    cpdef belief_at(self, Py_ssize_t stage)
    cdef belief_after(self, double time)


@cython.final
cdef class WindowSlide:
    cdef object reference, _origin
    cdef Solution _solution
    cdef Stages _stages
    cdef Posterior _spare
    cdef Py_ssize_t _count, _own

    cdef carry(self, reference, View factors)
    cdef _carried(self)
