"""The arithmetic that arrival costs share."""

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.kernel import matrices, views


def prior_of(state: Array, covariance: Array, forgetting_factor: float) -> Prior:
    """Return a `Prior`, in a third of the time that its constructor takes."""
    fields = {"state": state, "covariance": covariance, "forgetting_factor": forgetting_factor}
    return matrices.frozen(Prior, fields)


def first(prior: Prior, count: int) -> Prior:
    """Return a prior of the first states alone."""
    if count == len(prior.state):
        return prior
    return prior_of(prior.state[:count], prior.covariance[:count, :count], prior.forgetting_factor)


def downdate(P: Array, x: Array, eta: float) -> tuple[Array, float, float]:
    """Return W = P - P x xᵀ P / (η + xᵀ P x), which is (P⁻¹ + x xᵀ / η)⁻¹, xᵀ P x, and tr W."""
    state, covariance = views.of(x), views.of(P)
    n = state.shape[1]
    views.require(covariance.shape[0] == covariance.shape[1] == n)
    W, Px, trace = matrices.copied(covariance), matrices.Buffer(1, n), 0.0
    out = views.of(W)
    matrices.add_applied(covariance, state, Px.view, 1.0)
    spread = matrices.dot(state, Px.view)
    matrices.add_outer(Px.view, out, -1.0 / (eta + spread))
    matrices.symmetrise(out)
    for i in range(n):
        trace += views.entry(out, i, i)
    return W, spread, trace


def forgotten(state: Array, W: Array, alpha: float) -> Prior:
    """Return the prior with the covariance W / α. This uses up W."""
    matrices.scale(views.of(W), 1.0 / alpha)
    return prior_of(state, W, alpha)
