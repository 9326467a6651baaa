cimport libc.math as math

from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.views cimport View

cdef double USUAL_SCALE


cdef class Loss:
    cdef readonly double scale

    cdef double weight(self, double squared, View residual) except? -1.0


cdef class Huber(Loss):
    cdef double weight(self, double squared, View residual) except? -1.0


cdef class Cauchy(Loss):
    cdef double weight(self, double squared, View residual) except? -1.0


cdef class CauchyAbove(Loss):
    cdef double weight(self, double squared, View residual) except? -1.0
