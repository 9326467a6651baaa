cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, stages, views
from adamhe_ros.core.kernel.kalman cimport Filter
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t START, END, TRACK, ASIDE, SKIPS_ZEROS, DELAY, NOISIER, MORE_SHARE, OFFSET
cdef Py_ssize_t GAIN, CHANGE_SIZE, SHIFT, MISFIT, SURPRISE, STATE
cdef double ENDLESS, MISSING, LARGEST_SCATTER, TIMING, LEAST_TIMING, CURVATURE
cdef double NORMAL, OUTLIER, ROBUST, MEAN_GAIN, MEAN_CLIP, LONE, LONE_SHARE
cdef double CERTAIN, MOST_A_STAGE, LEAST_VARIANCE


cdef class WithSlowErrors(Motion):
    cdef Motion inner
    cdef const double[:] fading

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef plus(self, View x, View change, View out)
    cdef transport(self, View change, View T)


@cython.final
cdef class Rerun:
    cdef readonly Filter filter
    cdef readonly Py_ssize_t n, checkpoint_size, stages
    cdef readonly double misfit, surprise
    cdef Motion motion
    cdef list sights
    cdef readonly object input
    cdef Py_ssize_t own, newest, first_shared, last_shared
    cdef double period, value, variance, stated, total, bend
    cdef const double[:, :] tracks, Q, limits
    cdef const double[:, :, :] rows
    cdef double[:, :] tests, zeros, one, states, change, innovations, u, context, outputs
    cdef double[:, :, :] seen, wide

    cpdef double run(
        self,
        const double[:, :, :] rows,
        Py_ssize_t newest,
        double[:, :] checkpoints,
        Py_ssize_t first,
        Py_ssize_t until,
        const double[:, :] changes,
        const double[:, :] events,
        double bound,
        bint keeps,
        double[:, :] innovations,
    ) except? -1.0
    cdef _exchange(self, View checkpoint, bint is_written)
    cdef _undergo(self, View events, Py_ssize_t k)
    cdef Py_ssize_t _combine(self, View changes, Py_ssize_t track, Py_ssize_t k) except? -1
    cdef _drive(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t stamped)
    cdef double _slope(self, Py_ssize_t k, Py_ssize_t slot, Py_ssize_t i)
    @cython.locals(worst=double)
    cdef _take(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t stamped)
    cdef bint _has_row(self, Py_ssize_t k, Py_ssize_t slot)
    cdef bint _read(
        self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t stamped, Py_ssize_t slot, Py_ssize_t i
    ) except -1
    @cython.locals(sight=Sight, by_noise=double)
    cdef _observe(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t slot, double age)
    cdef double _compare(self, Py_ssize_t track, Py_ssize_t i) except? -1.0
    cdef _correct(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t slot, Py_ssize_t i, double worst)
    cdef _transport(self)
    cdef _judge_limits(self)
    cdef _judge(self, Py_ssize_t at, double z, double outliers)
