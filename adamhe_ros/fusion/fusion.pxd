cimport cython

from adamhe_ros.fusion.clocks cimport TimedReading
from adamhe_ros.fusion.intervals cimport Intervals
from adamhe_ros.fusion.status cimport Silences, SourceStatus
from adamhe_ros.fusion.timeline cimport Timeline

cdef object USED, LATE, REJECTED
cdef int STAGES, ALL


cdef class Fusion:
    cdef dict __dict__  # what is seldom used needs no declaration here
    cdef public object kind, findings, log
    cdef object _observe, _supervisor, _monitor, _last, _stray, _discarded
    cdef dict _statuses, _decoders, _intervals
    cdef Timeline _timeline
    cdef Silences _silences
    cdef long long _stamp, _measured_at, _waiting

    @cython.locals(status=SourceStatus)
    cdef _receive(self, name, message, receipt, int wanted, list outputs)
    cdef _count_unreadable(self, SourceStatus status, TimedReading timed, error)
    @cython.locals(timed=TimedReading)
    cdef _admit(self, SourceStatus status, reading, receipt, int wanted, list outputs)
    cdef _hear(self, SourceStatus status, TimedReading timed)
    @cython.locals(timed=TimedReading, status=SourceStatus, started=double)
    cdef _settle(self, list settled, int wanted, list outputs)
    cdef _end_pauses(self, long long time, list outputs)
    cdef _apply_input(self, SourceStatus status, TimedReading timed)
    @cython.locals(intervals=Intervals)
    cdef bint _measure(self, SourceStatus status, TimedReading timed, int wanted) except -1
    cdef _output(self, double started, bint is_revision)
    cdef _stamped(self, stamp, estimate, solve_time, is_revision)
    cdef _count(self, SourceStatus status, TimedReading timed, innovation)
    cdef _tell(self, SourceStatus status, TimedReading timed, innovation)
