cimport cython
cimport libc.math as math

from adamhe_ros.core.arrival cimport updates
from adamhe_ros.core.arrival.safeguard cimport Safeguard
from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.window cimport records
from adamhe_ros.core.window.drift cimport DriftAccount
from adamhe_ros.core.window.records cimport Track
from adamhe_ros.core.window.solution cimport Solution, WindowSlide
from adamhe_ros.core.window.solving cimport WindowSolver
from adamhe_ros.core.window.stages cimport Window

cdef double LONG_WINDOW_TIME


@cython.final
cdef class MovingHorizon:
    cdef readonly object prior, reference
    cdef WindowSolver solver
    cdef bint was_guarded
    cdef Py_ssize_t length, _usual_length, _longest, _own, _reach_version
    cdef double _lateness, _late_at
    cdef object _model, _arrival_cost, _checkpoints
    cdef Window _window
    cdef DriftAccount _drift
    cdef Safeguard _safeguard
    cdef ProcessNoise _noise

    cdef double earliest(self) except? -1.0
    cdef bint is_routine(self)
    cdef bint reach_back(self, double time) except -1
    cdef Solution solve(self)
    @cython.locals(slide=WindowSlide)
    cdef slide(self)
    @cython.locals(track=Track, outputs=Py_ssize_t)
    cdef Solution adapt(self, Solution solution)
    cdef _detached(self, prior)
    cdef double _checkpoint(self) except? -1.0
    cdef _update_prior(self, WindowSlide slide)
