cimport cython

cdef double NEVER


@cython.final
cdef class Grid:
    cdef readonly bint has_started
    cdef double _step, _origin
    cdef tuple _last_input

    cpdef double snap(self, double time) except? -1.0
