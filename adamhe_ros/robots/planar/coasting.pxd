cimport cython
cimport libc.math as math

cdef double COAST_SECONDS, ENDLESS


@cython.final
cdef class _Channel:
    cdef readonly object sensor, name
    cdef readonly Py_ssize_t index
    cdef readonly double used_at


@cython.final
cdef class Coasting:
    cdef object _estimator, _findings, _velocities
    cdef dict _channels, _showing, _heard, _intervals
    cdef list _all
    cdef set _stopped
    cdef double _last_heard

    cdef bint is_speed_unseen(self) except -1
    cdef bint is_over(self, double time) except -1
    @cython.locals(step=double, usual=double, channel=_Channel)
    cdef bint hear(self, name, double time, list values) except -1
    @cython.locals(channel=_Channel, is_heard=bint, is_recent=bint)
    cdef review(self, double now)
    cdef bint _is_recent(self, _Channel channel, double now) except -1
