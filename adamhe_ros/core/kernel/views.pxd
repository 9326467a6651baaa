# cython: boundscheck=False, wraparound=False, initializedcheck=False
# See views.py.

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

cdef extern from "Python.h":
    object PyMemoryView_FromMemory(char* memory, Py_ssize_t size, int flags)

cdef struct View:
    double* data
    Py_ssize_t shape[2]
    Py_ssize_t down, across  # the strides, in numbers

ctypedef void (*Dgemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
)


cdef inline View _view(
    const double* data, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t down, Py_ssize_t across
):
    cdef View made
    made.data, made.down, made.across = <double*> data, down, across
    made.shape[0], made.shape[1] = rows, columns
    return made

cdef inline int require(bint holds) except -1:
    if not holds:
        raise ValueError("the arrays of a window do not fit together")
    return 0

cdef inline View of(object array) except *:
    cdef Py_buffer b
    PyObject_GetBuffer(array, &b, PyBUF_RECORDS_RO)
    cdef bint fits = b.format[0] == b"d" and 0 < b.ndim < 3
    cdef View made = _view(<double*> b.buf, 1, 0, 0, 1)
    if fits:
        made.shape[1], made.across = b.shape[b.ndim - 1], b.strides[b.ndim - 1] >> 3
        made.across, made.down = made.across if made.shape[1] > 1 else 1, made.shape[1]
    if fits and b.ndim == 2:
        made.shape[0], made.down = b.shape[0], b.strides[0] >> 3
    PyBuffer_Release(&b)
    require(fits)
    return made

cdef inline View whole(const double[:, :] m):
    return _view(&m[0, 0], m.shape[0], m.shape[1], m.strides[0] >> 3, m.strides[1] >> 3)

cdef inline View at(const double[:, :, :] s, Py_ssize_t k):
    cdef const double* first = &s[k, 0, 0]
    return _view(first, s.shape[1], s.shape[2], s.strides[1] >> 3, s.strides[2] >> 3)

cdef inline View line(const double[:, :] m, Py_ssize_t k):
    return part(whole(m), k, 0, 1, m.shape[1])

cdef inline View part(View a, Py_ssize_t top, Py_ssize_t left, Py_ssize_t rows, Py_ssize_t columns):
    return _view(a.data + top * a.down + left * a.across, rows, columns, a.down, a.across)

cdef inline View corner(View a, Py_ssize_t rows, Py_ssize_t columns):
    return _view(a.data, rows, columns, a.down, a.across)

cdef inline View span(View a, Py_ssize_t i, Py_ssize_t left, Py_ssize_t columns):
    return part(a, i, left, 1, columns)

cdef inline View folded(View a, Py_ssize_t i, Py_ssize_t left, Py_ssize_t rows, Py_ssize_t columns):
    return _view(a.data + i * a.down + left, rows, columns, columns, 1)

cdef inline View turned(View a):
    return _view(a.data, a.shape[1], a.shape[0], a.across, a.down)

cdef inline double entry(View a, Py_ssize_t i, Py_ssize_t j):
    return a.data[i * a.down + j * a.across]

cdef inline int put(View a, Py_ssize_t i, Py_ssize_t j, double value):
    a.data[i * a.down + j * a.across] = value
    return 0

cdef inline double* row(View a, Py_ssize_t i):
    return a.data + i * a.down

cdef inline object array(View a):
    import numpy
    cdef Py_ssize_t size = (a.shape[0] - 1) * a.down + (a.shape[1] - 1) * a.across + 1
    if not a.shape[0] * a.shape[1]:
        return numpy.empty((a.shape[0], a.shape[1]))
    memory = PyMemoryView_FromMemory(<char*> a.data, 8 * size, PyBUF_WRITE)
    return numpy.ndarray((a.shape[0], a.shape[1]), float, memory, 0, (8 * a.down, 8 * a.across))

cdef inline size_t address(object capsule) except 0:
    return <size_t> PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))

cdef inline product(size_t dgemm, View a, View b, View out, double scale, double kept):
    # BLAS counts by columns, so it is asked for the transpose.
    cdef bint is_turned = a.across != 1
    cdef char plain = b"N", turn = b"T" if is_turned else b"N"
    cdef int rows = out.shape[0], inner = a.shape[1], columns = out.shape[1]
    cdef int of_a = max(a.across, rows) if is_turned else max(a.down, inner)
    cdef int of_b = max(b.down, columns), of_out = max(out.down, columns)
    (<Dgemm> dgemm)(
        &plain, &turn, &columns, &rows, &inner, &scale, b.data, &of_b, a.data, &of_a, &kept,
        out.data, &of_out,
    )
