cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.levels cimport Learner
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.posterior cimport Posterior
from adamhe_ros.core.kernel.views cimport View

cdef double SUSPECT_LEVEL


@cython.final
cdef class ProcessNoise:
    cdef readonly object covariance, precision, region, adaptation, level, reach, longest
    cdef readonly list learning
    cdef Buffer bounds, information, levels, _spread, _factors
    cdef Learner learner
    cdef list _watched
    cdef Posterior _cut
    cdef object _zero, _groups, _channels
    cdef Py_ssize_t _hidden, _unslow
    cdef bint _continuous, _is_centred, _is_tied
    cdef double _usual_step, _step

    @cython.locals(i=Py_ssize_t)
    cpdef bint is_suspect(self) except -1
    cdef double lowest_level(self)
    cdef write_moments(self, double dt, View mean, View covariance)
    cdef _write_scaled(self, View level, double dt, View scales, View out)
    cdef Learner adapt(self, Posterior posterior, View levels, View times, View newest, Py_ssize_t outputs)
