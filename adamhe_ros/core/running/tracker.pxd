cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.noise.sensor cimport Measurement, Sensor
from adamhe_ros.core.running.belief cimport RunningBelief
from adamhe_ros.core.running.gating cimport Gatekeeper
from adamhe_ros.core.running.timekeeper cimport Timekeeper
from adamhe_ros.core.running.wild_values cimport WildValues
from adamhe_ros.core.window cimport records


cdef class Tracker(Timekeeper):
    cdef RunningBelief _earlier
    cdef Gatekeeper _gatekeeper
    cdef object _forecast, _edition
    cdef Buffer _box
    cdef bint _has_safeguard
    cdef dict _wild

    cpdef take(self, Sensor sensor, double time, Measurement measurement, bint screen, judge)
    cpdef bint follow_model(self) except -1
    cpdef estimate(self)
    cdef _start_afresh(self)
    cdef _estimate_of(self, belief, tuple status)
    @cython.locals(wild=WildValues, is_routine=bint)
    cdef _take(self, Sensor sensor, double time, Measurement measurement, bint screen, judge)
    cdef bint _is_routine(self, Sensor sensor, Measurement measurement, WildValues wild) except -1
    cdef _record(self, Sensor sensor, Measurement measurement)
    cdef _screen(self, Sensor sensor, Measurement measurement, bint is_recent, WildValues wild, judge)
    cdef _decide(self, Sensor sensor, Measurement measurement, bint is_recent, WildValues wild, judge)
    cdef RunningBelief _belief_at(self, double time)
    cdef RunningBelief _spare_belief(self)
