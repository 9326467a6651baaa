cimport cython
cimport libc.math as math

from adamhe_ros.fusion.clocks cimport TimeAxis, TimedReading

cdef Py_ssize_t AVERAGED_MESSAGES, WINDOW, STRIDE
cdef double SPACING, UNKNOWN, ENDLESS, SECOND
cdef object USED


@cython.final
cdef class RecentAverage:
    cdef readonly double value
    cdef Py_ssize_t _count

    cpdef void add(self, double value)


@cython.final
cdef class Ring:
    cdef readonly double values[200]

    cpdef Py_ssize_t count_above(self, double limit)
    cpdef tuple moments(self, Ring beside)


@cython.final
cdef class Residuals:
    cdef readonly Ring ratios, distances
    cdef readonly list channels
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t _at
    cdef public Py_ssize_t new
    cdef double _next
    cdef dict _medians

    @cython.locals(squared=double, ring=Ring, values=list)
    cdef bint add(self, innovation, double now) except -1


cdef class SourceStatus:
    cdef readonly object source, findings
    cdef readonly dict outcomes
    cdef readonly bint is_input, is_heard
    cdef readonly long long received, missing_channels, heard, signs
    cdef readonly RecentAverage interval, delay, innovation, recent_loss
    cdef readonly Residuals residuals
    cdef public long long restamped, last_sign
    cdef public double last_elapsed, deadline
    cdef public bint is_silent, has_clock_problem, is_troubled
    cdef double _timeout
    cdef TimeAxis _time
    cdef object _recent
    cdef long long _newest

    cdef void hear(self, TimedReading timed)
    cdef note_sign(self, long long now)
    cpdef double timeout(self)
    @cython.locals(newest=cython.longlong, time=cython.longlong)
    cdef bint is_repeat(self, TimedReading timed) except -1
    @cython.locals(channels=Py_ssize_t, is_unusual=bint)
    cdef count(self, innovation)
    @cython.locals(values=list)
    cdef list residual_of(self, innovation)


@cython.final
cdef class Silences:
    cdef list _sources
    cdef bint _is_started
    cdef long long _now, _duration, _step, _overtime

    @cython.locals(each=SourceStatus)
    cdef advance(self, long long now)
    cdef void note(self, bint is_late)
