cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.kalman cimport Filter
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.process cimport ProcessNoise

cdef Py_ssize_t ROBOT_STEPS


@cython.final
cdef class RunningBelief:
    cdef readonly double time
    cdef readonly object last_steps
    cdef Filter filter
    cdef object model, _inputs, _published
    cdef bint is_continuous, _has_inputs, _has_motion
    cdef double _sample_time, _longest
    cdef Buffer _moments, _sound

    cpdef get(self)
    cpdef set(self, double time, state, covariance)
    cdef restamp(self, double time)
    cdef bint is_compiled(self) except -1
    cpdef count_steps(self, double duration)
    @cython.locals(count=Py_ssize_t)
    cpdef predict(self, ProcessNoise noise, double time)
    cpdef predicted(self, ProcessNoise noise, belief, double time)
    cdef step(self, View w, double start, double end)
    cdef correct(self, double weight, View box)
    cdef _keep(self, bint is_stored)
    cdef _check(self)
