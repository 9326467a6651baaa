cdef class Supervisor:
    cdef public object _estimator
