cimport cython

from adamhe_ros.fusion.supervisor cimport Supervisor
from adamhe_ros.robots.planar.coasting cimport Coasting
from adamhe_ros.robots.planar.standstill cimport Standstill

cdef double LARGEST_VALUE
cdef object UNKNOWN, USED


@cython.final
cdef class PlanarSupervisor(Supervisor):
    cdef dict __dict__  # what is seldom used needs no declaration here
    cdef dict _sensors
    cdef object _diagnosis, _placing, _trail, _drift, _frames, _findings
    cdef Coasting _coasting
    cdef Standstill _standstill
    cdef double _period, _stage, _review_due, _newest
    cdef bint _is_within_stage

    @cython.locals(values=list)
    cpdef measure(self, name, double seconds, reading)
    cdef _move_on(self, sensor, double seconds)
    cdef _review(self, double now)


@cython.locals(count=Py_ssize_t, value=double)
cdef Py_ssize_t _count_missing(list values) except -1
