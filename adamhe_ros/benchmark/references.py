"""Filters that share no code with the estimator: what it must match, and what it cannot beat."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtri

from adamhe_ros.benchmark.plants import Plant
from adamhe_ros.core.arrays import Array

PARTICLES = 4000


def kalman_filter(plant: Plant, measurements: Array) -> Array:
    """Return the best linear estimates. It is told the mean and variance of a one-sided noise."""
    A, G, C, R = plant.A, plant.G, plant.C, plant.R
    drift, Q = np.zeros(len(A)), plant.Q
    if plant.one_sided:
        drift, Q = G @ np.sqrt(2 / np.pi * Q.diagonal()), (1 - 2 / np.pi) * Q
    x, P, added = plant.prior_state, plant.prior_covariance, G @ Q @ G.T
    states, identity = np.empty((len(measurements), len(A))), np.eye(len(A))
    for k, y in enumerate(measurements):
        K = np.linalg.solve(C @ P @ C.T + R, C @ P).T
        kept = identity - K @ C
        states[k] = x + K @ (y - C @ x)
        x, P = A @ states[k] + drift, A @ (kept @ P @ kept.T + K @ R @ K.T) @ A.T + added
    return states


def particle_filter(plant: Plant, measurements: Array, seed: int) -> Array:
    """Return the posterior means for a plant with one output and one half-normal noise.

    Each noise is drawn given the measurement that follows it, so that few particles are wasted.
    """
    random = np.random.default_rng([seed, 2])
    c, g, q, r = plant.C[0], plant.G[:, 0], plant.Q.item(), plant.R.item()
    P, y = plant.prior_covariance, measurements[:, 0]
    gain = P @ c / (c @ P @ c + r)
    states = [plant.prior_state + gain * (y[0] - c @ plant.prior_state)]
    X = random.multivariate_normal(states[0], P - np.outer(gain, c @ P), PARTICLES)
    h = c @ g
    spread = h * h * q + r
    deviation = np.sqrt(q * r / spread)
    for measured in y[1:]:
        X = X @ plant.A.T
        surprise = measured - X @ c
        mean = q * h / spread * surprise  # of the noise, before it is cut at zero
        log_share = log_ndtr(mean / deviation)
        log_weights = log_share - surprise**2 / (2 * spread)
        total = np.cumsum(np.exp(log_weights - log_weights.max()))
        kept = total.searchsorted((np.arange(PARTICLES) + random.random()) / PARTICLES * total[-1])
        tail = np.maximum(random.random(PARTICLES) * np.exp(log_share[kept]), 1e-300)
        X = X[kept] + np.outer(np.maximum(mean[kept] - deviation * ndtri(tail), 0.0), g)
        states.append(X.mean(axis=0))
    return np.array(states)
