cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.views cimport View

ctypedef object (*Conversion)(View, View)

cdef set_row(View out, Py_ssize_t i, double x, double y, double z)
@cython.locals(i=Py_ssize_t, j=Py_ssize_t)
cdef set_product(View a, View b, double scale, View out)
@cython.locals(i=Py_ssize_t)
cdef add_turned(View R, View v, View out, double scale)
cdef set_skew(View v, double scale, View out)
cdef set_exp(View v, View out)
cdef set_exp_slope(View v, View out)
cdef set_log(View R, View out)
cdef set_matrix(View angles, View out)
cdef set_angles(View R, View out)
cdef set_angle_axes(View angles, View R, View out)

@cython.locals(count=Py_ssize_t)
cdef _each(Conversion convert, stack, Py_ssize_t rows, Py_ssize_t rows_out)
cdef double _row_times(View a, Py_ssize_t i, View b, Py_ssize_t j)
cdef _set_series(double x, double y, double z, double a, double b, double c, View out)
cdef double _length(double x, double y, double z) except? -1.0
cdef double _finite(double angle) except? -1.0
cdef double _sinc(double angle) except? -1.0
cdef double _versed(double angle) except? -1.0
