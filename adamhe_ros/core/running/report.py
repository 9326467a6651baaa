"""Turn a belief into the estimate that a user gets."""

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.kernel import decompositions, matrices, views
from adamhe_ros.core.linalg import repaired
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.window.drift import DriftAccount
from adamhe_ros.core.window.optimum import project


class Report:
    """Leaves out the hidden states, keeps the bounds, and adds the figures of the last solve."""

    def __init__(self, settings: Settings) -> None:
        model, self._region, self._sensors = settings.own, settings.own_region, settings.sensors
        self._n, self._q, self._angles = len(model.states), len(model.noises), model.angles
        self._box, self._is_boxed = self._region.box, not len(self._region.limit)
        size = len(settings.model.states)
        self._whole, self._root = matrices.Buffer(size, size), matrices.Buffer(self._n, self._n)

    def note_solve(self, arrival: Prior, was_guarded: bool, active_bounds: int) -> None:
        """Take the arrival cost that a solve has used, and what it has found."""
        self._arrival, self._was_guarded, self.active_bounds = arrival, was_guarded, active_bounds

    def estimate(
        self,
        time: float,
        x: Array,
        P: Array,
        status: tuple[str, str],
        noise: ProcessNoise,
        drift: DriftAccount | None,
    ) -> Estimate:
        """Return that of a belief, with a status and its detail."""
        n, whole, levels = self._n, self._whole.view, {}
        matrices.copy(P, whole)
        if drift is not None:
            drift.add_to(whole, True)
        own = views.corner(whole, n, n)
        matrices.symmetrise(own)
        state, covariance = matrices.copied_vector(views.corner(x, 1, n)), matrices.copied(own)
        if not self._is_boxed:
            state = project(state, covariance, self._region)
        vector = views.of(state)
        matrices.clip(vector, self._box.view)
        matrices.wrap(vector, self._angles)
        if not decompositions.factorise(own, self._root.view, False):
            covariance = repaired(covariance)
        for sensor in self._sensors.values():
            if sensor.learnt is not None:
                levels[sensor.name] = sensor.learnt.level.copy()
        fields = {
            "time": time,
            "state": state,
            "covariance": covariance,
            "status": status[0],
            "detail": status[1],
            "arrival_covariance": self._arrival.covariance.copy(),
            "forgetting_factor": self._arrival.forgetting_factor,
            "safeguard_active": self._was_guarded,
            "active_bounds": self.active_bounds,
            "process_noise_level": matrices.copied_vector(
                views.corner(noise.levels.view, 1, self._q)
            ),
            "measurement_noise_level": levels,
        }
        return matrices.frozen(Estimate, fields)
