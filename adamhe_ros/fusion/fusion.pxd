cimport cython

from adamhe_ros.fusion.clocks cimport TimeAxis, TimedReading
from adamhe_ros.fusion.intervals cimport Intervals
from adamhe_ros.fusion.status cimport Silences, SourceStatus
from adamhe_ros.fusion.timeline cimport Timeline

cdef object USED, LATE, REJECTED, INVALID_INPUT, ENDLESS
cdef int STAGES, ALL


cdef class Fusion:
    cdef dict __dict__  # what is seldom used needs no declaration here
    cdef public object kind, findings, log
    cdef object _observe, _supervisor, _monitor, _last, _stray, _discarded
    cdef dict _statuses, _decoders, _intervals
    cdef Timeline _timeline
    cdef Silences _silences
    cdef TimeAxis _time
    cdef long long _measured_at, _waiting
    cdef bint _was_doubted

    @cython.locals(decoded=list, lacks_datum=bint)
    cpdef list receive_all(self, records, wanted=*)
    cdef _decode(self, name, message)
    @cython.locals(status=SourceStatus)
    cdef _take(self, list decoded, int wanted, list outputs)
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
    @cython.locals(elapsed=double)
    cdef _tell(self, SourceStatus status, TimedReading timed, innovation)
