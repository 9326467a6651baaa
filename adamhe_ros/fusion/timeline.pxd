cimport cython

from adamhe_ros.fusion.clocks cimport Clocks, TimedReading
from adamhe_ros.fusion.jumps cimport JumpDetector
from adamhe_ros.fusion.status cimport SourceStatus

cdef Py_ssize_t INPUTS_A_SAMPLE
cdef double SAME_STAMP_SPACING, ONE_SECOND


@cython.final
cdef class Timeline:
    cdef long long now, _origin, _receipt, _jump_threshold
    cdef bint has_clock, is_started, _has_origin, _counts_samples
    cdef double _now_seconds, _sample_time
    cdef Py_ssize_t _inputs, _earlier_inputs
    cdef Clocks _clocks
    cdef JumpDetector _jumps
    cdef dict _delays
    cdef object _ordering, _input_clock
    cdef str _input_problem

    cdef long long went_back(self, long long receipt)
    cdef list admit(self, TimedReading timed, SourceStatus status)
    @cython.locals(timed=TimedReading)
    cdef list _without_delays(self, list settled)
    cdef double seconds(self, long long time)
    cdef double input_seconds(self, TimedReading timed)
    cdef bint is_restamped(self, TimedReading timed) except -1
    cdef double input_offset(self, TimedReading timed) except? -1.0
    @cython.locals(time=cython.longlong, seconds=double)
    cdef double measurement_seconds(self, TimedReading timed, SourceStatus status) except? -1.0
    cpdef long long common_time(self, long long receipt)
    cdef void skip(self, long long by)
