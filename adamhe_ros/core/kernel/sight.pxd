from adamhe_ros.core.kernel cimport views
from adamhe_ros.core.kernel.views cimport View


cdef class Sight:
    cdef readonly Py_ssize_t m, n, context_size

    cdef observe(self, View x, View context, View y, View H)
