cimport cython

from adamhe_ros.core.kernel cimport matrices, rotations, views
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t TURN, VELOCITY, POSITION, BY_BIAS, BY_TURNING, SUMS, BLIND, COLUMNS

@cython.locals(work="double[:, :, :]", i=Py_ssize_t, s=Py_ssize_t, weight=double)
cpdef integrate(
    double[:] times,
    double[:, :] rows,
    Py_ssize_t last,
    const double[:, :] samples,
    double interval,
)

@cython.locals(
    out="double[:, :]", first="double[:, :]", work="double[:, :, :]", i=Py_ssize_t, column=Py_ssize_t
)
cpdef summaries(
    const double[:] times,
    const double[:, :] rows,
    Py_ssize_t count,
    const double[:] starts,
    const double[:] ends,
)

@cython.locals(work="double[:, :, :]", i=Py_ssize_t, k=Py_ssize_t)
cpdef rebase(const double[:] times, double[:, :] rows)

cdef View vector(double[:, :, :] work, Py_ssize_t which, Py_ssize_t i) except *
cdef unfold(View row, Py_ssize_t column, View out)
cdef _fold(View matrix, View row, Py_ssize_t column)
cdef _add_turning(View v, View M, View row, double scale, double[:, :, :] work)
@cython.locals(low=Py_ssize_t, high=Py_ssize_t, middle=Py_ssize_t)
cdef Py_ssize_t _index(const double[:] times, Py_ssize_t count, double time) except -1
@cython.locals(i=Py_ssize_t, k=Py_ssize_t)
cdef _interpolate(
    const double[:] times,
    const double[:, :] rows,
    Py_ssize_t count,
    double time,
    View out,
    double[:, :, :] work,
)
