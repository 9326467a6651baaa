cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.losses cimport Loss
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View


@cython.final
cdef class Measurement:
    cdef readonly double time, weight
    cdef readonly object values, whitener, context
    cdef public object stated
    cdef readonly Py_ssize_t missing


@cython.final
cdef class Sensor:
    cdef readonly object name, observation, covariance, whitener, white_covariance, region
    cdef readonly object noise_mean, learnt
    cdef readonly list thresholds
    cdef readonly Py_ssize_t size, bounds, context_size, relock_after
    cdef readonly bint has_gate, is_rate, ends_stages, sees_inputs
    cdef readonly Loss loss
    cdef Sight sight
    cdef Buffer limits
    cdef tuple _angles, _cut
    cdef bint _may_be_noisier

    cdef bint is_robust(self)
    @cython.locals(is_missing=bint)
    cdef bint turn_into_residual(self, View values, View y, View H) except -1
