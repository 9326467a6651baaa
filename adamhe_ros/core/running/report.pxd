cimport cython

from adamhe_ros.core.kernel cimport decompositions, matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.noise.sensor cimport Sensor
from adamhe_ros.core.window.drift cimport DriftAccount


@cython.final
cdef class Report:
    cdef Py_ssize_t active_bounds, _n, _q
    cdef object _region, _arrival
    cdef dict _sensors
    cdef tuple _angles
    cdef bint _is_boxed, _was_guarded
    cdef Buffer _box, _whole, _root

    cdef note_solve(self, arrival, bint was_guarded, Py_ssize_t active_bounds)
    @cython.locals(sensor=Sensor)
    cdef estimate(self, double time, View x, View P, tuple status, ProcessNoise noise, DriftAccount drift)
