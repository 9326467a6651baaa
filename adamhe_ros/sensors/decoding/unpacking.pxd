cimport cython


cdef class View:
    cdef readonly object _data
    cdef readonly list _places


@cython.final
cdef class Unpacker:
    cdef object _kind, _is_cdr, _slack
    cdef bytes _padding
    cdef dict _shapes


cdef class Numbers:
    cdef list _paths, _singles, _arrays, _places
    cdef dict _readers
    cdef object _read


@cython.final
cdef class _FieldOfView:
    cdef Py_ssize_t _index
    cdef bint _is_text, _is_array
    cdef object _nested, _unpack, _dtype

    cdef _one(self, data, place)
