cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t MOST_LOOPED, MOST_FACTORED
cdef size_t DGEMM
cdef double PI, NAN, SMALLEST_PIVOT, NEGATIVE_PIVOT


@cython.final
cdef class Buffer:
    cdef readonly object array
    cdef View view

    cdef reserve(self, Py_ssize_t rows, Py_ssize_t columns)


cdef copied(View a)
cdef copied_vector(View v)
cdef take(array, View out)
cdef set_identity(View out)
cdef symmetrise(View out)
cdef require_finite(View a)
cdef double wrapped(double angle) except? -1.0
cdef clear(View out)
cdef copy(View a, View out)
@cython.locals(is_changed=bint)
cdef bint replace(View a, View out) except -1
cdef add(View a, View out, double scale)
cdef double dot(View a, View b) except? -1.0
cdef add_applied(View a, View v, View out, double scale)
@cython.locals(count=Py_ssize_t)
cdef add_outer(View v, View out, double scale)
cdef add_product(View a, View b, View out, double scale)
cdef multiply(View a, View b, View out)
cdef add_sandwich(View a, View middle, View out, View work)
@cython.locals(is_definite=bint)
cdef bint factorise(View a, View out, bint is_strict) except -1
cdef whiten(View a, View out)
@cython.locals(out="double[:, :]")
cpdef inverse_factor(const double[:, :] a)
cdef _invert(View out)
@cython.locals(k=Py_ssize_t)
cdef _add_looped(View a, View b, View out, double scale)
cdef _by_blas(View a, View b, View out, double scale, double kept)
