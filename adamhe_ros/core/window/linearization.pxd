cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.sensor cimport Sensor
from adamhe_ros.core.window cimport records
from adamhe_ros.core.window.records cimport Stages, Track

cdef Py_ssize_t WEIGHT, NEW_WEIGHT, WAIVED, IS_ALIKE, ERRORS, START, END, POINT


@cython.final
cdef class SensorRows:
    cdef readonly Sensor sensor
    cdef Py_ssize_t m, n, count
    cdef Buffer table
    cdef list at

    cdef View error(self, Py_ssize_t k)
    cdef View whitener(self, Py_ssize_t k)
    cdef View jacobian(self, Py_ssize_t k)


@cython.final
cdef class Linearization:
    cdef readonly object model
    cdef readonly list sensors
    cdef public bint is_continuous
    cdef Motion motion
    cdef tuple angles
    cdef Py_ssize_t n, q, count, _taken
    cdef bint _is_linear, _is_called
    cdef dict _rows
    cdef list _editions
    cdef Buffer path, _steps, _ends, _work, _slopes, _gains

    cdef View state(self, Py_ssize_t stage)
    cdef View gap(self, Py_ssize_t stage)
    cdef View level(self, Py_ssize_t stage)
    cdef View slope(self, Py_ssize_t step)
    cdef View gain(self, Py_ssize_t step)
    @cython.locals(track=Track, rows=SensorRows)
    cdef load(self, Stages stages, dict tracks, start, signal, held, bint guess_last)
    cdef find_way_back(self, Py_ssize_t stage, View T)
    cdef _add_step(self, Stages stages, Py_ssize_t origin, Py_ssize_t stage, double end, bint is_noisy)
    cdef bint _is_moved(self, Sensor sensor, double time, Py_ssize_t stage)
    @cython.locals(rows=SensorRows, stage=Py_ssize_t)
    cdef SensorRows _place(self, Stages stages, Track track)
    cdef _take_steps(self, signal, held)
    @cython.locals(stage=Py_ssize_t, shared=Py_ssize_t, is_alike=bint, sight=Sight)
    cdef Py_ssize_t _observe(self, Stages stages, Track track, SensorRows rows, Py_ssize_t step) except -1
    @cython.locals(stage=Py_ssize_t)
    cdef _call_observation(self, Stages stages, Track track, SensorRows rows, Py_ssize_t step)
    cdef _find_gap(self, Py_ssize_t stage, View w)


@cython.locals(found=Linearization)
cpdef linearize(model, data, start)
