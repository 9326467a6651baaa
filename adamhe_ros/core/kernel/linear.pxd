from adamhe_ros.core.kernel cimport matrices, views
from adamhe_ros.core.kernel.matrices cimport Buffer
from adamhe_ros.core.kernel.motion cimport Motion
from adamhe_ros.core.kernel.sight cimport Sight
from adamhe_ros.core.kernel.views cimport View


cdef class LinearMotion(Motion):
    cdef readonly Buffer A, B, G

    cdef step(self, View x, View u, View w, double dt, View end, View A, View G)


cdef class LinearSight(Sight):
    cdef readonly Buffer C, D

    cdef observe(self, View x, View context, View y, View H)
