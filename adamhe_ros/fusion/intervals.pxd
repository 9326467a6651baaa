cimport cython
cimport libc.math as math

from adamhe_ros.fusion.clocks cimport TimedReading

cdef double EVEN, LONGEST, LIGHTEST, LOST, USUAL_MEMORY, EVIDENCE_MEMORY, FEWEST_PAIRS
cdef double SIGNIFICANCE, DIVIDING_SLOPE, ENDLESS


@cython.final
cdef class _Dependence:
    cdef Py_ssize_t index
    cdef bint is_known, is_quotient, ignores_stamps
    cdef double _pairs, _products, _stretches, _changes, _step, _smoothness

    cdef void learn(self, double last, double value, double stretch)


@cython.final
cdef class Intervals:
    cdef list _channels
    cdef object _values
    cdef Py_ssize_t _size
    cdef long long _time
    cdef double _interval, _usual, _count, _unbroken, _stretch, _alternation

    @cython.locals(interval=double, channel=_Dependence)
    cdef even_out(self, TimedReading timed)
    @cython.locals(channel=_Dependence)
    cdef _learn(self, last, values, double stretch)
    @cython.locals(channel=_Dependence)
    cdef bint _needs_weights(self) except -1
