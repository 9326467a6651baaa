"""Plants and estimators as the textbooks give them. Nothing here imports the package."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.optimize import nnls

# Every method, with constants of its own so that the tests do not move with the defaults.
CONSTANTS = {
    "moment_matching": {},
    "variable_forgetting": {"sigma": 0.1, "max_trace": 10.0, "min_alpha": 0.5},
    "constant_trace": {"trace": 0.1, "eta": 0.1},
    "constant_forgetting": {"alpha": 0.95, "beta": 1.0},
    "state_dependent_forgetting": {},
    "kalman": {},
    "kalman_smoothed": {},
    "fixed": {},
    "full_information": {"max_noises": 30},
}
EXACT_METHODS = ["moment_matching", "kalman", "full_information"]


def arrival(method, safeguard=True, **constants):
    return {"method": method, "safeguard": safeguard, method: CONSTANTS[method] | constants}


@dataclass(frozen=True)
class Plant:
    A: np.ndarray
    B: np.ndarray
    G: np.ndarray
    C: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    x0: np.ndarray
    P0: np.ndarray

    def but(self, **changes):
        return replace(self, **{name: np.array(value, float) for name, value in changes.items()})

    def parameters(self, method="moment_matching", horizon=4, model=(), **more):
        matrices = {"A": self.A, "G": self.G, "C": self.C} | ({"B": self.B} if self.B.size else {})
        return {
            "horizon": horizon,
            "model": matrices | dict(model),
            "initial": {"state": self.x0, "covariance": self.P0},
            "noise": {"process_covariance": self.Q, "measurement_covariance": self.R},
            "arrival_cost": arrival(method),
        } | more

    def simulate(self, rng, steps, shape_w=lambda w: w, shape_v=lambda v: v, start=None):
        """Return states, measurements and inputs. u[k] acts between k - 1 and k."""
        x = self.x0 + draw(rng, self.P0) if start is None else np.array(start, float)
        X, U = [], rng.normal(size=(steps, self.B.shape[1]))
        for k in range(steps):
            if k:
                x = self.A @ x + self.B @ U[k] + self.G @ shape_w(draw(rng, self.Q))
            X.append(x)
        return np.array(X), np.array([self.C @ x + shape_v(draw(rng, self.R)) for x in X]), U


PAPER = Plant(
    A=np.array([[0.99, 0.2], [-0.1, 0.3]]),
    B=np.zeros((2, 0)),
    G=np.array([[0.0], [1.0]]),
    C=np.array([[1.0, -3.0]]),
    Q=np.eye(1),
    R=np.eye(1) * 0.01,
    x0=np.array([0.5, -0.5]),
    P0=np.eye(2) * 0.5,
)


def draw(rng, covariance):
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))


def random_covariance(rng, size, scale=1.0):
    root = rng.normal(size=(size, size))
    return scale * (root @ root.T / size + 0.3 * np.eye(size))


def random_plant(rng, n=3, noises=2, outputs=2, inputs=1, radius=0.95):
    A = rng.normal(size=(n, n))
    return Plant(
        A=A * radius / np.abs(np.linalg.eigvals(A)).max(),
        B=rng.normal(size=(n, inputs)),
        G=rng.normal(size=(n, noises)),
        C=rng.normal(size=(outputs, n)),
        Q=random_covariance(rng, noises, 0.3),
        R=random_covariance(rng, outputs, 0.1),
        x0=rng.normal(size=n),
        P0=random_covariance(rng, n),
    )


def correct(x, P, y, C, R):
    seen = np.isfinite(y)
    if not seen.any():
        return x, P
    C, R = C[seen], R[np.ix_(seen, seen)]
    K = np.linalg.solve(C @ P @ C.T + R, C @ P).T
    keep = np.eye(len(x)) - K @ C
    return x + K @ (y[seen] - C @ x), keep @ P @ keep.T + K @ R @ K.T


def kalman_filter(plant, Y, U):
    """Yield the state and covariance after each measurement."""
    x, P = plant.x0, plant.P0
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        if k:
            x = plant.A @ x + plant.B @ u
            P = plant.A @ P @ plant.A.T + plant.G @ plant.Q @ plant.G.T
        x, P = correct(x, P, y, plant.C, plant.R)
        yield x, P


def continuous_prediction(plant, x, P, u, dt):
    """One step of dx/dt = A x + B u + G w, with w held through it at a covariance of Q / dt."""
    n, m = plant.B.shape
    rates = np.hstack([plant.A, plant.B, plant.G])
    step = expm(np.vstack([rates, np.zeros((rates.shape[1] - n, rates.shape[1]))]) * dt)
    A, B, G = np.split(step[:n], [n, n + m], axis=1)
    return A @ x + B @ u, A @ P @ A.T + G @ plant.Q @ G.T / dt


def inequalities(bounds, size):
    """Return M and m of M x <= m, for a `bounds.*` section."""
    M = np.vstack([-np.eye(size), np.eye(size), np.reshape(bounds.get("matrix", []), (-1, size))])
    lower = np.broadcast_to(bounds.get("lower", -np.inf), size)
    upper = np.broadcast_to(bounds.get("upper", np.inf), size)
    m = np.concatenate([-lower, upper, bounds.get("limit", [])])
    return M[np.isfinite(m)], m[np.isfinite(m)]


def least_squares(E, f, M, m):
    """Minimise |E z - f| subject to M z <= m, by Lawson and Hanson's reduction to NNLS."""
    Q, R = np.linalg.qr(E)
    free = np.linalg.solve(R, Q.T @ f)
    if not (M @ free > m).any():
        return free
    rows = np.linalg.solve(R.T, M.T)
    system = np.vstack([-rows, M @ free - m]) / np.linalg.norm(rows, axis=0)
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=10000)[0] - target
    assert abs(residual[-1]) > 1e-12, "the test's own problem is infeasible"
    return free - np.linalg.solve(R, residual[:-1] / residual[-1])


def batch_solve(plant, Y, U, bounds=(), prior=None):
    """Return the most probable states, process noises and measurement noises."""
    bounds, (x0, P0) = dict(bounds), prior or (plant.x0, plant.P0)
    (n, q), steps = plant.G.shape, len(Y) - 1
    z = np.eye(n + steps * q + 1)  # each quantity is a matrix on (x[0], w..., 1)
    ws = [z[n + k * q : n + (k + 1) * q] for k in range(steps)]
    xs = [z[:n]]
    for w, u in zip(ws, U[1:], strict=True):
        xs.append(plant.A @ xs[-1] + np.outer(plant.B @ u, z[-1]) + plant.G @ w)
    vs = [np.outer(y, z[-1]) - plant.C @ x for x, y in zip(xs, Y, strict=True)]
    covariance = block_diag(P0, *[plant.Q] * steps, *[plant.R] * len(Y))
    errors = np.vstack([xs[0] - np.outer(x0, z[-1]), *ws, *vs])
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors)
    rows = [np.zeros((0, len(z)))]
    for kind, quantities in (("state", xs), ("process_noise", ws), ("measurement_noise", vs)):
        for quantity in quantities:
            M, m = inequalities(bounds.get(kind, {}), len(quantity))
            rows.append(M @ quantity - np.outer(m, z[-1]))
    rows = np.vstack(rows)
    found = least_squares(white[:, :-1], -white[:, -1], rows[:, :-1], -rows[:, -1])
    found = np.append(found, 1.0)
    return tuple(np.array([each @ found for each in part]) for part in (xs, ws, vs))


def assert_sound(estimate, lower=-np.inf, upper=np.inf):
    """What holds for every estimate, whatever its status."""
    P = estimate.covariance
    assert np.isfinite(estimate.time), estimate
    assert np.isfinite(estimate.state).all(), estimate
    assert np.isfinite(P).all(), estimate
    assert np.isfinite(estimate.arrival_covariance).all(), estimate
    assert np.isfinite(estimate.forgetting_factor), estimate
    assert (estimate.state >= lower).all(), estimate
    assert (estimate.state <= upper).all(), estimate
    assert np.abs(P - P.T).max() <= 1e-12 * np.abs(P).max(), estimate
    assert np.linalg.eigvalsh(P)[0] >= -1e-9 * np.abs(P).max(), estimate


def central_differences(function, point, step=1e-6):
    columns = [function(point + d) - function(point - d) for d in step * np.eye(len(point))]
    return np.array(columns).T / (2 * step)
