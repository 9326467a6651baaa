cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.noise.sensor cimport Measurement, Sensor
from adamhe_ros.core.window cimport records
from adamhe_ros.core.window.records cimport Stages, Track

cdef Py_ssize_t LONGEST_STAGE_PERIODS


@cython.final
cdef class Window:
    cdef readonly double period, dropped_until
    cdef readonly object inputs, signal
    cdef readonly Stages stages
    cdef readonly dict tracks
    cdef bint is_open, is_due, _has_inputs, _is_mean_enough, _keeps_history
    cdef double _restorable_after, _unguessed_time, _varies_until
    cdef object _model

    cpdef double newest(self)
    cpdef double start_before(self, double time)
    cdef Py_ssize_t closed_stages(self)
    cdef held_inputs(self)
    cdef list kept_guesses(self)
    @cython.locals(track=Track)
    cdef Py_ssize_t count(self, Sensor sensor) except -1
    cdef bint place(self, double time, bint may_end) except -1
    @cython.locals(track=Track)
    cdef record(self, Sensor sensor, Measurement measurement)
    cdef edition_at(self, double time)
    cdef revise(self, double time)
    cdef defer_newest_guess(self)
    cdef bint take_deferred_guess(self)
    @cython.locals(track=Track)
    cpdef follow_inputs(self, double time, bint is_urgent)
    @cython.locals(track=Track)
    cdef slide(self, Py_ssize_t count, double restorable_after)
    @cython.locals(track=Track)
    cdef restore(self, double after)
    @cython.locals(track=Track)
    cdef bint drop_measurement_bounds(self, double after) except -1
    cdef _refresh_inputs(self, double since)
    cdef double _cell(self, double time)
    cdef bint _ends_stage(self, Py_ssize_t index, double time, bint may_end)
