cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t MOST_FACTORED, JACOBI_SIZE, JACOBI_SWEEPS
cdef double SMALLEST_PIVOT, NEGATIVE_PIVOT

cdef diagonalise(View a, View axes)
cdef void _rotate(View a, Py_ssize_t first, Py_ssize_t second, double tangent)
@cython.locals(is_definite=bint)
cdef bint factorise(View a, View out, bint is_strict) except -1
cdef whiten(View a, View out)
cpdef inverse_factor(a)
cdef _invert(View out)
