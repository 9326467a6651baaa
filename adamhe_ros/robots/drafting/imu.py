"""The IMU that drives a 3-D model: its units, signs, clock and noise, and what it is riding on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, cast

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.draft import Draft, rounded
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.drafting.positions import PositionSensor
from adamhe_ros.robots.drafting.strapdown import Strapdown
from adamhe_ros.robots.drafting.streams import RANGES, WHEELS
from adamhe_ros.robots.drafting.velocities import DEGREE
from adamhe_ros.robots.inertial.keys import DENSITY_KEYS
from adamhe_ros.robots.traces import (
    DELAYS,
    FEWEST_PARTS,
    SHORTEST_DELAY,
    Trace,
    turns_enough,
)
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY
from adamhe_ros.sensors.quantities import FORCES, PLACES, QUANTITIES, RATES, SPEEDS

IMU_CHANNELS = (*FORCES, *RATES)
FASTEST_RATE = 35.0  # rad/s, the widest range of gyros; more must be degrees
SLOWEST_RATE = 1.0  # degrees a second, that any vehicle reaches; less must be radians
PRICE = 8.0  # of a mistake: the log-likelihood that mending it must gain
FEWEST_WINDOWS, REFINED = 3, 2  # that can judge, and the mistakes that get a bias of their own
CROSSTALK = 1e-3  # between the axes of a well-calibrated gyro; its effect lasts about a second
ROAD_SPEED = 5.0  # m/s, from which a vehicle covers enough ground for slopes to matter
CAR_STANDSTILL = 0.1  # m/s²


class DraftedImu:
    """It starts with the units that the sizes of its readings leave no doubt about."""

    def __init__(self, sensor: Candidate, draft: Draft) -> None:
        self.sensor, self._draft, self._times = sensor, draft, sensor["ax"].times
        self.lever = np.zeros(3)  # to a sensor of the position, if the motion shows it
        size = float(np.median(np.linalg.norm(self._readings[:, :3], axis=1)))
        up = np.linalg.norm(self._readings[self._times < self._times[0] + 1.0, :3].mean(axis=0))
        units = [
            (name, unit)
            for name, unit in QUANTITIES["acceleration"].units.items()
            if unit != 1 and all(0.8 < each * unit / STANDARD_GRAVITY < 1.2 for each in (size, up))
        ]
        if units:
            self._correct(np.repeat([units[0][1], 1.0], 3), f"its forces are in {units[0][0]}")
        elif size < STANDARD_GRAVITY / 2:
            if "orientation" in sensor.stream.series and sensor.stream.type:
                sensor.settings["gravity_removed"] = True, "it reads no gravity"
            else:
                name = sensor.stream.name
                draft.notes.append(f"{name} reads no gravity. Record its raw accelerations.")
        self._has_gravity = bool(units) or size >= STANDARD_GRAVITY / 2
        if np.percentile(np.abs(self._readings[:, 3:]), 99) > FASTEST_RATE:
            self._correct(np.repeat([1.0, DEGREE], 3), "it turns in degrees a second")

    @property
    def _readings(self) -> Array:
        return np.column_stack([self.sensor.channels[e].trace(self._times) for e in IMU_CHANNELS])

    def check(self, places: Sequence[PositionSensor], speeds: Sequence[Candidate]) -> None:
        """Mend it by those of these sensors that can judge, and find the delay of each."""
        fits = list(self._fits(places, speeds)) if self._has_gravity else []
        if fits:
            self._mend([fit for _, fit in fits], " and ".join(e.stream.name for e, _ in fits))
        for sensor, fit in fits:
            rough = min(DELAYS[::10], key=fit.costs(fit.levelled(self._readings)))
            costs = fit.costs(*(refined := fit.refined(self._readings, rough)))
            delay = float(min(DELAYS, key=costs))
            if SHORTEST_DELAY <= abs(delay) < DELAYS[-1] and costs(0.0) - costs(delay) > PRICE:
                sensor.shift(delay, self.sensor)
            if sensor.what != RANGES and "x" in sensor.channels:
                self._share_noise(fit, fit.errors(*refined)(delay), sensor)
                if (
                    fit.costs(*fit.refined(self._readings, delay, 0.0))(delay) - costs(delay)
                    > PRICE
                ):
                    self.lever = refined[1]

    def _share_noise(self, fit: Strapdown, errors: Array, sensor: Candidate) -> None:
        """A slow sensor cannot tell its noise from the motion. Then either may be all the error."""
        most = 2 * fit.noise_of(errors)
        most[:2] = most[:2].mean()
        factor = fit.density_of(errors) / cast("float", DENSITY_KEYS[0].default)
        if sensor.channels["x"].variance > most[0] and factor > 1:
            for key in DENSITY_KEYS[:2]:
                why = f"from how well it follows {sensor.stream.name}"
                self._draft.set(key.name, rounded(factor * cast("float", key.default)), why)
        for name, variance in zip(PLACES, most.tolist(), strict=True):
            if channel := sensor.channels.get(name):
                channel.variance = min(channel.variance, variance)

    def complete(self, world: PositionSensor | None, speeds: Sequence[Candidate]) -> None:
        """Set how the vehicle moves, and the calibrations that this shows."""
        sensor, draft, rates = self.sensor, self._draft, self._readings[:, 3:]
        has_wheels = any(each.what == WHEELS for each in speeds)
        if has_wheels or (world and world.track and self._corners_like_a_car(world.track)):
            why = "since it has wheels" if has_wheels else "since it corners as a car does"
            draft.set("model.nonholonomic", True, why)
            if world:
                turns = turns_enough(self._times, rates[:, 2])
                sensor.calibrate += ["mounting_pitch", *["mounting_yaw"] * turns]
            if not has_wheels:
                sensor.settings["standstill"] = CAR_STANDSTILL, ""
        # A gyro's errors grow with the rate. Its scale can be learnt, and the rest acts as noise.
        density = CROSSTALK * np.percentile(np.linalg.norm(rates, axis=1), 90)
        if density > DENSITY_KEYS[1].default:
            sensor.calibrate.append("gyro_scale")
        if density > draft.values.get(DENSITY_KEYS[1].name, DENSITY_KEYS[1].default):
            draft.set(DENSITY_KEYS[1].name, rounded(density), "since the IMU turns fast")

    def _correct(self, scales: Array, why: str) -> None:
        for name, scale in zip(IMU_CHANNELS, scales.tolist(), strict=True):
            if scale != 1:
                self.sensor.correct(name, why, scale)

    def _fits(
        self, places: Sequence[PositionSensor], speeds: Sequence[Candidate]
    ) -> Iterator[tuple[Candidate, Strapdown]]:
        found: list[tuple[Any, ...]] = []
        for place in places:
            if track := place.track:
                z = place.sensor["z"](track.times) if "z" in place.sensor.channels else 0.0
                values = np.broadcast_arrays(track.values.real, track.values.imag, z)
                found.append((place.sensor, track.times, np.column_stack(values), False))
        for each in speeds:
            times = each[next(iter(each.channels))].times
            axes = [each[e](times) if e in each.channels else 0 * times for e in SPEEDS]
            found.append((each, times, np.column_stack(axes), True))
        for sensor, *data in found:
            if len(fit := Strapdown(self._times, self._readings, *data)) >= FEWEST_WINDOWS:
                yield sensor, fit

    def _mend(self, fits: Sequence[Strapdown], judges: str) -> None:
        """Take the unit and the signs that fit best at any delay, each at its price."""
        readings = self._readings

        def cost(choice: tuple[float, Array], is_refined: bool = False) -> float:
            unit, signs = choice
            total = PRICE * ((unit != 1) + bool((signs < 0).any()))
            for fit in fits:
                delay = min(DELAYS[::10], key=(costs := fit.costs(levelled[unit] * signs)))
                costs = (
                    fit.costs(*fit.refined(mended[unit] * signs, delay)) if is_refined else costs
                )
                total += costs(delay)
            return total

        units = sorted(set(QUANTITIES["angular_velocity"].units.values()), reverse=True)
        if np.percentile(np.abs(readings[:, 3:]), 99) < SLOWEST_RATE:
            units = [1.0]
        flips = np.array(list(product([1.0, -1.0], repeat=3)))
        signs = [np.append(np.ones(3), each) for each in flips]
        signs += [np.append(each, np.ones(3)) for each in flips if each.prod() < 0]
        signs += [np.tile(each, 2) for each in flips if each.sum() == 1]  # left-handed axes
        mended = {unit: readings * np.repeat([1.0, unit], 3) for unit in units}
        levelled = {unit: fits[0].levelled(each) for unit, each in mended.items()}
        best = [*product(units, signs[:1]), *sorted(product(units, signs[1:]), key=cost)[:REFINED]]
        unit, chosen = min(best, key=lambda each: cost(each, True))
        self._correct(np.repeat([1.0, unit], 3), f"it turns in degrees a second, going by {judges}")
        self._correct(chosen, f"an axis is reversed, going by {judges}")

    def _corners_like_a_car(self, track: Trace) -> bool:
        """A car is pushed sideways by its speed times its yaw rate. What flies leans instead."""
        times = np.arange(track.times[0], track.times[-1], max(track.interval, 1.0))
        if len(times) < 2 * FEWEST_PARTS:
            return False
        speeds, sideways, turning = (
            np.diff(each(times)) / np.diff(times)
            for each in (track, self.sensor["ay"].integral(), self.sensor["yaw_rate"].integral())
        )
        expected = np.abs(speeds) * (turning - np.median(turning))
        if np.percentile(np.abs(speeds), 90) < ROAD_SPEED / 2 or expected.std() < 0.2:
            return False
        return bool((sideways - expected).std() < 0.5 * expected.std())
