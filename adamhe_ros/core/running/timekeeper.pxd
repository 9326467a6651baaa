from adamhe_ros.core.kernel cimport matrices
from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.running.belief cimport RunningBelief
from adamhe_ros.core.running.grid cimport Grid
from adamhe_ros.core.running.report cimport Report
from adamhe_ros.core.window cimport records
from adamhe_ros.core.window.drift cimport DriftAccount
from adamhe_ros.core.window.horizon cimport MovingHorizon
from adamhe_ros.core.window.stages cimport Window


cdef class Timekeeper:
    cdef readonly ProcessNoise noise
    cdef readonly Window window
    cdef readonly Grid grid
    cdef readonly object feed, inputs
    cdef object _settings, _model, _doubts, _restarts, _watchdog
    cdef tuple _status, _notice
    cdef bint _is_threaded, _is_linear, _has_inputs, _has_new_stage
    cdef Py_ssize_t _most_unsolved
    cdef RunningBelief _belief
    cdef Report _report
    cdef MovingHorizon _horizon
    cdef DriftAccount _drift

    cpdef double earliest(self) except? -1.0
    cdef _start_afresh(self)
    cdef _restart(self, start, bint has_time)
    cdef _catch_up(self)
    cdef _solve(self)
    cdef _solve_and_slide(self)
    cdef _fail(self, error, double time)
    cdef _relock(self, belief, cause)
    cdef bint _advance(self, double time, bint may_end, bint follow) except -1
    cdef bint _lead_up_to(self, double time, bint follow) except -1
    cdef Py_ssize_t _place(self, double time, bint may_end, bint follow) except -1
    cdef _cross_gap(self, double time)
    cdef _admit_unknown_inputs(self, double last, double time)
