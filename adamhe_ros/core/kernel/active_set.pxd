cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.posterior cimport Posterior

cdef double STIFFNESS, HIGHEST_STIFFNESS, GENTLEST_STIFFNESS, STIFFENING
cdef double EXACT, FEASIBLE, NEGLIGIBLE, ROUNDING
cdef Py_ssize_t FULL_STEPS, DAMPED_STEPS, ROUNDS


@cython.final
cdef class _Search:
    cdef Posterior posterior
    cdef Py_ssize_t count
    cdef object _numbers
    cdef double* deviations
    cdef double* own_precisions
    cdef double* own_pulls
    cdef double* stiffness
    cdef double* ceilings
    cdef double* multipliers
    cdef double* sides
    cdef double* values
    cdef double* forces
    cdef double* held_values
    cdef double* held_forces

    cdef bint meet_bounds(self) except -1
    cdef bint settle(self, double stiffness) except -1
    cdef step(self)
    cdef bint _minimise(self, double stiffness, bint is_damped) except -1
    cdef double _excess(self, Py_ssize_t b, double value) except? -1.0
    cdef double _resistance(self, Py_ssize_t b, double value) except? -1.0
    cdef bint _is_balanced(self) except -1
    cdef double _best_share(self) except? -1.0


cpdef bint is_within_bounds(Posterior posterior, Py_ssize_t first) except -1
@cython.locals(search=_Search)
cpdef move_within_bounds(Posterior posterior, multipliers, Py_ssize_t on_states)
