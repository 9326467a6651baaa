cimport cython

cdef Py_ssize_t MEMORY, FEWEST
cdef double NOISY_SHARE, SELDOM, PROVEN_AFTER


@cython.final
cdef class Repeats:
    cdef readonly Py_ssize_t count, changes
    cdef readonly double value, since, largest
    cdef double _step, _repeat_share, _reversal_share

    cpdef bint add(self, double time, double value)
    cpdef bint is_stale(self, bint is_level)


@cython.final
cdef class StaleValues:
    cdef dict __dict__  # what is seldom used needs no declaration here
    cdef dict _by_anchor, _repeats, _stale_for
    cdef double _time, _interval

    @cython.locals(each=Repeats, repeats=dict, has_repeat=bint)
    cpdef remove(self, double time, list values, anchor)
