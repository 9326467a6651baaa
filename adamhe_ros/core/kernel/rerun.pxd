cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.kalman cimport Filter
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View

cdef Py_ssize_t WIDTH, TIME, COUNT, ZEROS, VALUE, STATED, SCATTER, CONTEXT
cdef Py_ssize_t SENSOR, SIZE, SLOT, SLOTS, SLOW, IS_RATE, IS_ANGLE, CHANNEL
cdef Py_ssize_t FLOOR, SHARE, LEAST, MOST, SLOW_FLOOR, SLOW_SHARE, SLOW_STATED, OUTLIERS
cdef Py_ssize_t START, END, TRACK, IS_ASIDE, SKIPS_ZEROS, DELAY, NOISIER, MORE_SHARE, OFFSET
cdef Py_ssize_t GAIN, SHIFT
cdef Py_ssize_t MISFIT, SURPRISE, STATE, LAST, BEFORE, LAST_TIME, INTERVAL, SAMPLES, LEVEL
cdef double LARGEST_VALUE, ENDLESS, SCATTER_MEMORY, LOG_OF_NORMAL, LARGEST_SCATTER, TIMING
cdef double CURVATURE, NORMAL, OUTLIER, ROBUST, MEAN_GAIN, MEAN_CLIP, LONE, LONE_SHARE
cdef double CERTAIN, MOST_A_STAGE

cdef inline Py_ssize_t _index(double value) except? -1


cdef class WithSlowErrors(Motion):
    cdef Motion inner
    cdef const double[:] fading

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)
    cdef plus(self, View x, View change, View out)
    cdef transport(self, View change, View T)


@cython.final
cdef class Rows:
    cdef readonly object array
    cdef readonly Py_ssize_t newest
    cdef public Py_ssize_t changed
    cdef double period
    cdef const double[:, :] tracks
    cdef double[:, :, :] rows, recent

    cpdef Py_ssize_t add(self, Py_ssize_t sensor, double time, values, variances, context) except? -1
    cpdef double scatter(self, Py_ssize_t track, Py_ssize_t channel) except? -1.0
    @cython.locals(value=double)
    cdef _keep(self, Py_ssize_t track, Py_ssize_t k, double time, values, variances, context)
    cdef _follow(self, Py_ssize_t track, Py_ssize_t i, double time, double value)


@cython.final
cdef class Rerun:
    cdef readonly Filter filter
    cdef readonly Py_ssize_t n, checkpoint_size, stages
    cdef readonly double misfit, surprise
    cdef Motion motion
    cdef list sights
    cdef Py_ssize_t own, newest
    cdef double period
    cdef const double[:, :] tracks, Q, limits
    cdef const double[:, :, :] rows
    cdef double[:, :] tests, zeros, one, states, change, innovations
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
    @cython.locals(upper=Py_ssize_t, lower=Py_ssize_t)
    cdef _take(self, View changes, Py_ssize_t track, Py_ssize_t k)
    @cython.locals(sight=Sight)
    cdef _observe(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t slot, double age)
    cdef _correct(self, Py_ssize_t track, Py_ssize_t k, Py_ssize_t slot, Py_ssize_t i)
    cdef _judge(self, Py_ssize_t at, double z, double outliers)
