cimport cython

from adamhe_ros.core.running.cadence cimport Cadence
from adamhe_ros.fusion.clocks cimport TimedReading


@cython.final
cdef class JumpDetector:
    cdef long long now, _threshold, _longest_delay
    cdef bint is_started
    cdef object _window
    cdef Cadence _cadence
    cdef dict _last
    cdef list _held_behind
    cdef TimedReading _held_ahead

    @cython.locals(ahead=TimedReading)
    cdef judge(self, TimedReading timed, list settled)
    cdef flush(self, list settled)
    cdef _is_far_behind(self, TimedReading timed)
    @cython.locals(first=TimedReading)
    cdef _release_behind(self, list settled)
    cdef _accept(self, TimedReading timed, list settled)
