"""A discrete linear plant: x+ = A x + B u + G w, and y = C x + D u."""

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight


class LinearMotion(Motion):
    """The same matrices at every step."""

    def __init__(self, A: Array, B: Array, G: Array) -> None:
        views.require(A.shape[0] == A.shape[1] == B.shape[0] == G.shape[0])
        Motion.__init__(self, len(A), B.shape[1], G.shape[1])
        self.A, self.B, self.G = matrices.held(A), matrices.held(B), matrices.held(G)

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        matrices.copy(self.A.view, A)
        matrices.copy(self.G.view, G)
        matrices.clear(end)
        matrices.add_applied(A, x, end, 1.0)
        matrices.add_applied(self.B.view, u, end, 1.0)
        matrices.add_applied(G, w, end, 1.0)


class LinearSight(Sight):
    """Its context is the input, for as many columns as D has."""

    def __init__(self, C: Array, D: Array) -> None:
        views.require(C.shape[0] == D.shape[0])
        Sight.__init__(self, len(C), C.shape[1], D.shape[1])
        self.C, self.D = matrices.held(C), matrices.held(D)

    def observe(self, x: Array, context: Array, y: Array, H: Array) -> None:
        matrices.copy(self.C.view, H)
        matrices.clear(y)
        matrices.add_applied(H, x, y, 1.0)
        matrices.add_applied(self.D.view, context, y, 1.0)
