cimport cython

from adamhe_ros.core.kernel cimport decompositions, matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.window.linearization cimport Linearization


@cython.final
cdef class DriftAccount:
    cdef object account
    cdef tuple _rows
    cdef Py_ssize_t _n, _d, _c
    cdef Buffer detaching, _newest, _work, _spare

    cdef carry_to_newest(self, Linearization linear)
    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef add_to(self, View P, bint is_published)
    @cython.locals(i=Py_ssize_t, j=Py_ssize_t)
    cdef detach(self, View P, Linearization linear, Py_ssize_t stage)
    cdef without_correlation(self, covariance)
    cdef _carry(self, Linearization linear, Py_ssize_t stage, View out)
