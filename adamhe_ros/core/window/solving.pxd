cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.posterior cimport Posterior
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.window cimport linearization, records
from adamhe_ros.core.window.linearization cimport Linearization, SensorRows
from adamhe_ros.core.window.problem cimport Problem
from adamhe_ros.core.window.records cimport Track
from adamhe_ros.core.window.solution cimport Solution
from adamhe_ros.core.window.stages cimport Window

cdef double STEP_TOLERANCE, PULL_TOLERANCE, PERIODIC_PULL_TOLERANCE, HIGH_TENSION
cdef double SMALLEST_VARIANCE
cdef Py_ssize_t EXTRA_SWEEPS
cdef object OK, SOFTENED


@cython.final
cdef class WindowSolver:
    cdef Problem problem
    cdef Posterior matched, spare
    cdef Solution solution
    cdef bint has_slid, _is_linear, _learns_convergence, _estimates_mean
    cdef object _model, _states, _solver, _ranges, _convergence, _curvature, _prior, _reference
    cdef Window _window
    cdef ProcessNoise _noise
    cdef Buffer _box, _factors, _changes, _vectors
    cdef Py_ssize_t _most, _bounded
    cdef double _resting_tension

    cdef View factors(self)
    cdef Solution solve(self, prior, reference)
    cpdef Solution solve_again(self)
    @cython.locals(solution=Solution, trouble=Solution)
    cdef Solution _iterate(self)
    cdef Solution _solve_linearized(self)
    @cython.locals(solution=Solution)
    cdef Solution _solve_bounded(self)
    cdef _optimum(self)
    @cython.locals(track=Track, done=Py_ssize_t)
    cdef _exchange_factors(self, bint is_stored)
    cdef Py_ssize_t _exchange(self, View kept, Py_ssize_t first, bint is_stored) except -1
    cdef _exchange_multipliers(self, View multipliers, bint is_stored)
    @cython.locals(rows=SensorRows, track=Track)
    cdef bint _reweigh(self, Solution solution) except -1
    cdef bint _has_converged(self, Solution solution, list steps, double step) except -1
    cdef double _move(self, Solution solution, double last_step) except? -1.0
    cdef View _vector(self, Py_ssize_t which)
