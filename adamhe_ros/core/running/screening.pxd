cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.views cimport View
from adamhe_ros.core.noise.sensor cimport Measurement, Sensor
from adamhe_ros.core.noise.sensor_level cimport SensorLevel
from adamhe_ros.core.running.belief cimport RunningBelief

cdef object USED, REJECTED


@cython.final
cdef class Screening:
    cdef readonly Sensor sensor
    cdef readonly Measurement measurement
    cdef readonly object residual
    cdef readonly double squared_distance, weight
    cdef readonly bint is_gated
    cdef RunningBelief _belief
    cdef Py_ssize_t _n
    cdef Buffer _slopes, _no_noise

    cdef compare(self, RunningBelief belief, Sensor sensor, Measurement measurement)
    cdef innovation(self, bint relocked, bint is_wild, Py_ssize_t readmitted)
    @cython.locals(learnt=SensorLevel)
    cdef teach(self)
    cdef double _predicted_variance(self, Py_ssize_t channel) except? -1.0
    cdef _observe(self, View x, View y, View H)
