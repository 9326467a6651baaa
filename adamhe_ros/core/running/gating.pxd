cimport cython

from adamhe_ros.core.noise.process cimport ProcessNoise
from adamhe_ros.core.noise.sensor cimport Measurement, Sensor
from adamhe_ros.core.running.belief cimport RunningBelief
from adamhe_ros.core.running.screening cimport Screening
from adamhe_ros.core.running.wild_values cimport WildValues


@cython.final
cdef class Gatekeeper:
    cdef Screening screening
    cdef Measurement passed
    cdef object rejection
    cdef dict _runs, _agreed
    cdef list confirmed
    cdef WildValues _wild
    cdef bint _is_wild, _is_judged, _is_continuous

    cdef bint examine(self, ProcessNoise noise, WildValues wild, judge) except -1
    cdef decide(self, RunningBelief belief, bint has_relocked, double window_start)
    cdef bint _is_lost(self, bint is_unsupported) except -1
    cdef _pass_sound_channels(self, RunningBelief belief, Sensor sensor)
    cdef bint _check_wild(self, WildValues wild, ProcessNoise noise) except -1
