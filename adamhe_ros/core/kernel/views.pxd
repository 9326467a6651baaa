# cython: boundscheck=False, wraparound=False, initializedcheck=False
# See views.py.

from cpython.buffer cimport PyBUF_WRITE
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

cdef extern from "Python.h":
    object PyMemoryView_FromMemory(char* memory, Py_ssize_t size, int flags)

# The macros also take Cython's memoryviews, which have the same fields. To name that type here
# would triple the time that every file takes to compile.
cdef extern from *:
    """
    typedef struct { char* data; Py_ssize_t shape[2], strides[2]; } adamhe_view;
    typedef struct { char* data; Py_ssize_t shape[3], strides[3]; } adamhe_stack;
    typedef struct {  /* how every NumPy array begins, in NumPy 1 and 2 */
        PyObject_HEAD char* data; int ndim; Py_ssize_t *shape, *strides; void *base, *dtype;
    } adamhe_array;
    static void *adamhe_array_type, *adamhe_float_type;
    #define ADAMHE_VIEW(a, first, rows, axis) ((adamhe_view) { \
        first, {rows, (a).shape[axis + 1]}, {(a).strides[axis], (a).strides[axis + 1]}})
    #define ADAMHE_WHOLE(m) ADAMHE_VIEW(m, (m).data, (m).shape[0], 0)
    #define ADAMHE_LINE(m, k) ADAMHE_VIEW(m, (m).data + (k) * (m).strides[0], 1, 0)
    #define ADAMHE_AT(s, k) ADAMHE_VIEW(s, (s).data + (k) * (s).strides[0], (s).shape[1], 1)
    """
    ctypedef struct View "adamhe_view":
        char* data
        Py_ssize_t shape[2]
        Py_ssize_t strides[2]
    ctypedef struct Stack "adamhe_stack":
        char* data
        Py_ssize_t shape[3]
        Py_ssize_t strides[3]
    ctypedef struct Header "adamhe_array":
        char* data
        int ndim
        Py_ssize_t* shape
        Py_ssize_t* strides
        void* dtype
    void* ARRAY "adamhe_array_type"
    void* FLOAT "adamhe_float_type"
    View whole "ADAMHE_WHOLE" (...)
    View line "ADAMHE_LINE" (...)
    View at "ADAMHE_AT" (...)

cdef enum:
    IS_COMPILED = 1

ctypedef void (*Dgemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
)


cdef inline View _view(
    char* data, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t down, Py_ssize_t across
):
    cdef View made
    made.data, made.shape[0], made.shape[1] = data, rows, columns
    made.strides[0], made.strides[1] = down, across
    return made

cdef inline int require(bint holds) except -1:
    if not holds:
        raise ValueError("the arrays of a window do not fit together")
    return 0

cdef inline Header* _header(object array) except NULL:
    global ARRAY, FLOAT
    if <void*> (<PyObject*> array).ob_type != ARRAY:
        import numpy
        kind, dtype = numpy.ndarray, numpy.empty(0).dtype
        ARRAY, FLOAT = <void*> kind, <void*> dtype
        require(isinstance(array, numpy.ndarray))
    return <Header*> array

cdef inline int _describe(object array, Stack* out, int axes) except -1:
    # An axis that the array lacks has the length 1.
    cdef Header* given = _header(array)
    cdef int i, own
    require(0 < given.ndim <= axes and (given.dtype == FLOAT or array.dtype == "float64"))
    out.data = given.data
    for i in range(3):
        own = i - 3 + given.ndim
        out.shape[i] = given.shape[own] if own >= 0 else 1
        out.strides[i] = given.strides[own] if out.shape[i] > 1 else 8
    return 0

cdef inline View of(object array) except *:
    cdef Stack found
    _describe(array, &found, 2)
    return at(found, 0)

cdef inline Stack stack(object array) except *:
    cdef Stack found
    _describe(array, &found, 3)
    return found

cdef inline Py_ssize_t* indices(object array) except? NULL:
    require(array.dtype == "intp" and array.ndim == 1 and array.flags.c_contiguous)
    return <Py_ssize_t*> _header(array).data

cdef inline View part(View a, Py_ssize_t top, Py_ssize_t left, Py_ssize_t rows, Py_ssize_t columns):
    cdef char* first = a.data + top * a.strides[0] + left * a.strides[1]
    return _view(first, rows, columns, a.strides[0], a.strides[1])

cdef inline View corner(View a, Py_ssize_t rows, Py_ssize_t columns):
    return _view(a.data, rows, columns, a.strides[0], a.strides[1])

cdef inline View span(View a, Py_ssize_t i, Py_ssize_t left, Py_ssize_t columns):
    return part(a, i, left, 1, columns)

cdef inline View folded(View a, Py_ssize_t i, Py_ssize_t left, Py_ssize_t rows, Py_ssize_t columns):
    return _view(span(a, i, left, 0).data, rows, columns, 8 * columns, 8)

cdef inline View turned(View a):
    return _view(a.data, a.shape[1], a.shape[0], a.strides[1], a.strides[0])

cdef inline double entry(View a, Py_ssize_t i, Py_ssize_t j):
    return (<double*> (a.data + i * a.strides[0] + j * a.strides[1]))[0]

cdef inline int put(View a, Py_ssize_t i, Py_ssize_t j, double value):
    (<double*> (a.data + i * a.strides[0] + j * a.strides[1]))[0] = value
    return 0

cdef inline double* row(View a, Py_ssize_t i):
    return <double*> (a.data + i * a.strides[0])

cdef inline object array(View a):
    import numpy
    cdef Py_ssize_t size = (a.shape[0] - 1) * a.strides[0] + (a.shape[1] - 1) * a.strides[1] + 8
    shape = a.shape[0], a.shape[1]
    if not a.shape[0] * a.shape[1]:
        return numpy.empty(shape)
    memory = PyMemoryView_FromMemory(a.data, size, PyBUF_WRITE)
    return numpy.ndarray(shape, float, memory, 0, (a.strides[0], a.strides[1]))

cdef inline size_t address(object capsule) except 0:
    return <size_t> PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))

cdef inline product(size_t dgemm, View a, View b, View out, double scale, double kept):
    # BLAS counts by columns, so it is asked for the transpose.
    cdef bint is_turned = a.strides[1] != 8
    cdef char plain = b"N", turn = b"T" if is_turned else b"N"
    cdef int rows = out.shape[0], inner = a.shape[1], columns = out.shape[1]
    cdef int of_a = max(a.strides[1] >> 3, rows) if is_turned else max(a.strides[0] >> 3, inner)
    cdef int of_b = max(b.strides[0] >> 3, columns), of_out = max(out.strides[0] >> 3, columns)
    (<Dgemm> dgemm)(
        &plain, &turn, &columns, &rows, &inner, &scale, row(b, 0), &of_b, row(a, 0), &of_a, &kept,
        row(out, 0), &of_out,
    )
