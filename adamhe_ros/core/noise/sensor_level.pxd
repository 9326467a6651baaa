cimport cython
cimport libc.math as math

from adamhe_ros.core.kernel cimport levels, matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer

cdef double OUTLIER_DENSITY, SLOWEST_RISE, AVERAGED_RESIDUALS, CAUTION_DECAY
cdef double LOW_RATIO, USUAL_RATIO, LOG_SQUARE_BIAS
cdef Py_ssize_t AGREED, SCATTER, LOG_RATIO, COUNT, VALUE, RESIDUAL, COUNTED, STATED


@cython.final
cdef class SensorLevel:
    cdef readonly object adaptation, level
    cdef readonly bint is_unasked
    cdef object _filter
    cdef tuple _angles
    cdef Py_ssize_t _size
    cdef double _doubt, _first, _caution, _forgetting
    cdef bint _is_one_sided
    cdef Buffer _channels, _beliefs, _grid, _evidence

    cdef learn(self, Py_ssize_t i, double value, double residual, double predicted, double stated)
    cdef double _estimate(self, Py_ssize_t row, double error, double others, double own, double level)
    cdef _agree(self, Py_ssize_t i, double whole, double scatter)
    cdef double _counted(self, Py_ssize_t i, double predicted, double residual)
