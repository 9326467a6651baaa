cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t MOST_LOOPED, BAND
cdef size_t DGEMM
cdef double PI, NAN, INFINITY


@cython.final
cdef class Buffer:
    cdef readonly object array
    cdef View view

    cdef reserve(self, Py_ssize_t rows, Py_ssize_t columns)


@cython.locals(found=Buffer)
cpdef Buffer held(array)
cdef frozen(kind, dict fields)
cdef bint is_finite(View a)
cdef void exchange(View kept, View used, bint is_stored)
cdef void scale(View out, double factor)
cdef void add_to_diagonal(View out, double value)
cdef void clip(View v, View box)
@cython.locals(i=Py_ssize_t)
cdef wrap(View v, tuple angles)
cdef transform(View T, View out, View work)
cdef copied(View a)
cdef copied_vector(View v)
cdef take(array, View out)
cdef void set_identity(View out)
cdef void symmetrise(View out)
cdef require_finite(View a)
cdef double wrapped(double angle)
cdef void clear(View out)
cdef void copy(View a, View out)
@cython.locals(is_changed=bint)
cdef bint replace(View a, View out)
cdef void add(View a, View out, double scale)
cdef double dot(View a, View b)
cdef void add_applied(View a, View v, View out, double scale)
@cython.locals(count=Py_ssize_t)
cdef add_outer(View v, View out, double scale)
cdef add_product(View a, View b, View out, double scale)
cdef multiply(View a, View b, View out)
cdef add_sandwich(View a, View middle, View out, View work)
@cython.locals(top=Py_ssize_t, rows=Py_ssize_t)
cdef add_symmetric(View a, View b, View out)
@cython.locals(k=Py_ssize_t)
cdef void _add_looped(View a, View b, View out, double scale)
cdef _by_blas(View a, View b, View out, double scale, double kept)
