cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.views cimport Stack

cdef Py_ssize_t FIRST, SQUARE, CUBE, FOURTH, EXPONENTIAL, MEAN, SPARE, MATRICES

cpdef tuple sensitivities(J, dt, Py_ssize_t count)
cdef double _expand(Stack work) except? -1.0
