cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.chain cimport Chain
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.posterior cimport Posterior
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.window cimport linearization
from adamhe_ros.core.window.linearization cimport Linearization, SensorRows


@cython.final
cdef class Problem:
    cdef readonly Linearization linear
    cdef readonly Chain chain
    cdef readonly Py_ssize_t state_bounds
    cdef bint has_measurement_bounds
    cdef Py_ssize_t _hidden
    cdef Buffer _states, _first, _turn, _vectors, _work

    @cython.locals(rows=SensorRows)
    cpdef load(self, ProcessNoise noise)
    cdef solve(self, Posterior posterior, covariance, View factors, Py_ssize_t steps)
    cdef solve_plainly(self, Posterior posterior, prior, start, Py_ssize_t steps)
    cpdef tuple state(self, Posterior posterior, Py_ssize_t stage)
    cpdef states(self, z)
    @cython.locals(rows=SensorRows)
    cpdef list measurement_noises(self, z)
    @cython.locals(rows=SensorRows)
    cdef newest_noise(self, sensor, z)
    @cython.locals(rows=SensorRows, size=Py_ssize_t)
    cdef weighted_noise(self, View z, Py_ssize_t stage)
    cdef second_state(self, View first)
    @cython.locals(rows=SensorRows)
    cpdef double reweigh(self, z) except? -1.0
    @cython.locals(rows=SensorRows)
    cdef _load_chain(self, View precision, longest)
    cdef _bound_measurement(self, SensorRows rows, Py_ssize_t k)
    cdef View _about_first_stage(self, View covariance) except *
    cdef View _checked(self, z) except *
    cdef _find_noise(self, SensorRows rows, Py_ssize_t k, View z, View out)
