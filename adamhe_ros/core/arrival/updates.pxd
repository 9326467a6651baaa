cimport cython

from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer

cpdef prior_of(state, covariance, double forgetting_factor)
cpdef first(prior, Py_ssize_t count)
@cython.locals(Px=Buffer)
cpdef tuple downdate(P, x, double eta)
cpdef forgotten(state, W, double alpha)
