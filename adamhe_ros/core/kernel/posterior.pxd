cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport decompositions, matrices, truncation, views
from adamhe_ros.core.kernel.chain cimport Chain
from adamhe_ros.core.kernel.views cimport Stack, View


@cython.final
cdef class Posterior:
    cdef readonly Chain chain
    cdef readonly dict arrays
    cdef readonly Py_ssize_t stages, outside
    cdef readonly double depth, largest_move
    cdef bint is_open_ended, is_stale, has_noises, is_repeated, has_shortcut, is_spread
    cdef long long swept
    cdef Py_ssize_t fixed_noises, room, pending
    cdef double* precisions
    cdef double* pulls
    cdef View start, pull, offsets, mean, prior_root, first_root, first_whitener
    cdef View work, vectors
    cdef Stack information, covariance, closed, roots, spare, shortcut, changes

    cdef sweep(self, View prior, View shift, View factors, Py_ssize_t steps, Py_ssize_t fixed_noises)
    cpdef refresh(self)
    cpdef spread(self, bint with_noises)
    cpdef spread_last(self)
    cdef match_factors(self, View factors)
    cdef write_covariance(self, Py_ssize_t stage, View out)
    @cython.locals(swept="long long")
    cdef gather(self)
    cdef find_means(self)
    cdef double value(self, Py_ssize_t b) except? -1.0
    cdef double variance(self, Py_ssize_t b) except? -1.0
    cdef _check_chain(self)
    cdef Py_ssize_t _count_factors(self, View factors) except -1
    cdef bint _is_taken(self, Py_ssize_t b) except -1
    cdef _close_step(self, Py_ssize_t k)
    cdef _close_prior(self)
    cdef _guess_factor(self, Py_ssize_t b)
    cdef View _scratch(self, Py_ssize_t which, Py_ssize_t rows, Py_ssize_t columns)
    cdef View _root(self, Py_ssize_t k)
    cdef _start_pulls(self, View on_states)
    cdef _sweep_means(self, View start, View gaps)
    cdef _carry_mean(self, Py_ssize_t k)
    cdef _spread_stage(self, Py_ssize_t k, bint with_noises)
    cdef _match_factor(self, Py_ssize_t b, Py_ssize_t k)
    cdef _settle_factors(self, Py_ssize_t k)
    cdef _reserve(self)
