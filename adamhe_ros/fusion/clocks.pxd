cimport cython

cdef long long STUCK_STAMP_TIME, LARGEST_SOUND_LEAD, OLD_STAMPS_ALLOWED, LONGEST_INTERVAL
cdef double NEVER


@cython.final
cdef class TimedReading:
    cdef readonly object name
    cdef public object reading
    cdef readonly bint has_stamp, has_receipt, is_stamped, is_confirmed, is_stray, is_newest
    cdef readonly long long stamp, receipt, shift, jump
    cdef public long long time


@cython.final
cdef class TimeAxis:
    cdef readonly double elapsed
    cdef readonly long long stamp, receipt
    cdef long long _total
    cdef bint _is_started

    cpdef double advance(self, long long stamp)


@cython.final
cdef class _Clock:
    cdef bint has_stamp
    cdef long long stamp, stamp_since, heard, doubts
    cdef double interval, trusted, allowed_lead

    cdef void hear(self, TimedReading timed)
    cdef void trust(self)


@cython.final
cdef class Clocks:
    cdef long long offset, _max_lead, _max_delay, _sound_lead
    cdef bint _has_offset, _runs_on_receipts, _counts_from_zero
    cdef object _window
    cdef dict _clocks

    @cython.locals(clock=_Clock)
    cdef str assign(self, TimedReading timed, long long newest)
    cdef void follow(self, long long offset)
    cdef bint is_plausible(self, long long lead)
    cdef str _restamp(self, TimedReading timed, str problem)
    cdef str _adopt(self, _Clock clock, TimedReading timed)
    @cython.locals(other=_Clock, window=cython.longlong)
    cdef str _judge(self, _Clock clock, TimedReading timed, long long newest)
    @cython.locals(other=_Clock)
    cdef list _alive_beside(self, _Clock clock)
