cimport cython

from adamhe_ros.core.kernel cimport matrices, rotations, views
from adamhe_ros.core.kernel.views cimport Stack, View

cdef Py_ssize_t TURN, VELOCITY, POSITION, BY_BIAS, BY_TURNING, SUMS, BLIND, COLUMNS
cdef double SHORTEST_GAP, GAP_INTERVALS, WHOLLY_BLIND, GRAVITY_SECONDS

@cython.locals(i=Py_ssize_t, s=Py_ssize_t, weight=double, is_blind=bint)
cpdef integrate(times, table, Py_ssize_t last, samples, double interval)
@cython.locals(i=Py_ssize_t, column=Py_ssize_t)
cpdef summaries(times, table, Py_ssize_t count, starts, ends)

cdef View _vector(Stack work, Py_ssize_t i)
cdef View _matrix(View row, Py_ssize_t column)
cdef _count_from(View first, double seconds, View row, View spare)
cdef _add_turning(View v, View M, View row, double scale, View spare)
@cython.locals(low=Py_ssize_t, high=Py_ssize_t, middle=Py_ssize_t)
cdef Py_ssize_t _index(View times, Py_ssize_t count, double time)
@cython.locals(i=Py_ssize_t, k=Py_ssize_t)
cdef _interpolate(View times, View rows, double time, View out, Stack work)
