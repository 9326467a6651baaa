cimport cython

from adamhe_ros.core.noise.sensor cimport Sensor
from adamhe_ros.core.running cimport intake
from adamhe_ros.core.running.intake cimport Sample
from adamhe_ros.core.running.tracker cimport Tracker


@cython.final
cdef class Run:
    cdef readonly Tracker tracker
    cdef readonly double counted_time
    cdef public object warn, leaps
    cdef object _model, _spacing, _input_stamps, _rival
    cdef dict _answers
    cdef list _plan
    cdef double _step, _forecast_end, _shift
    cdef Py_ssize_t _probes, _complaints

    cpdef follow_model(self)
    @cython.locals(sample=Sample)
    cpdef update(self, Sensor sensor, y, u, time)
    @cython.locals(sample=Sample)
    cpdef add(self, Sensor sensor, time, values, covariance, context, bint compare, judge, bint adapt)
    @cython.locals(time=double)
    cdef take(self, Sample sample)
    cpdef told(self, estimate)
    cdef _estimate(self)
    cdef Sample _stamped(self, Sensor sensor, time, values)
    @cython.locals(sample=Sample, empty=Sample)
    cdef _undo(self, undoing)
    cdef _contest(self, rival, Sample sample, double time)


cdef _give(Tracker tracker, Sample sample, double time, bint is_copy)
