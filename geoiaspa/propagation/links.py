"""What a propagation model knows of the paths from one antenna. Each part is worked out on use."""

from __future__ import annotations

import math

import numpy as np

from geoiaspa.network.antenna import DEGREES, OrientedAntenna
from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.roofs import RoofPaths, Roofs
from geoiaspa.propagation.tr38901 import NEAREST_M, uma_nlos_gain
from geoiaspa.propagation.trees import woodland_gain
from geoiaspa.propagation.users import Pixels, Users, View, ground_of, hills_of, roofs_of
from geoiaspa.runtime.compiled import kernel, lazy

# Without rays, reflected power is taken to be this share of 3GPP's NLOS formula, as it is in a
# city 150 to 300 m from a mast. With none, the search hides masts where only reflections get out.
REFLECTED_SHARE = 0.15
_AROUND_M = 1000
_ALL = slice(None)


class StraightLines:
    """The straight lines from one antenna to some points, from their ``offsets``."""

    def __init__(self, offsets: np.ndarray) -> None:
        east, north, up = offsets
        flat_m = np.sqrt(east**2 + north**2)
        self.distance_m = np.maximum(np.sqrt(flat_m**2 + up**2), NEAREST_M)
        self.azimuth_deg = np.arctan2(east, north) * DEGREES  # from the grid's north
        self.depression_deg = np.arctan2(up, flat_m) * -DEGREES


class Fan:
    """The paths from one position to some users, indoors and out."""

    def __init__(
        self,
        users: Users,
        chosen: np.ndarray,
        position: np.ndarray,
        traced: np.ndarray | None = None,
        *,
        has_rays: bool = False,
    ) -> None:
        """``traced`` is an isotropic antenna's map at each of ``users``, if they are pixels."""
        self.users, self.chosen, self.position = users, chosen, np.asarray(position, float)
        self.environment = users.environment
        self.local = self.position - np.array([*self.environment.origin, 0])
        self.traced, self.has_rays = traced, has_rays

    def release(self) -> None:
        """Free the links' arrays now. A fan and its links hold each other, which delays that."""
        vars(self).pop("links", None)

    @property
    def pixels(self) -> Pixels:
        """The users of a fan that has a map."""
        assert isinstance(self.users, Pixels)
        return self.users

    @lazy
    def columns(self) -> np.ndarray:
        """Each user's column in a matrix of levels."""
        return np.asarray(self.users.columns[self.chosen])

    @lazy
    def north_deg(self) -> float:
        return float(self.environment.grid.north_deg(self.position[None])[0])

    @lazy
    def lines(self) -> StraightLines:
        return StraightLines(offsets(self.users.points, self.chosen, self.local))

    @lazy
    def uma_nlos(self) -> np.ndarray:
        """Linear gain by 3GPP's NLOS formula. An indoor user pays for the nearest wall."""
        gain = uma_nlos_gain(self.lines.distance_m, self.environment.frequency_hz)
        return np.asarray(gain * self.users.penetration[self.chosen])

    @lazy
    def view(self) -> View:
        return self.users.view(self.chosen)

    @lazy
    def links(self) -> Links:
        """The paths to the outdoor points that these users' signal comes by."""
        return Links(self)

    @lazy
    def tree_depth_m(self) -> np.ndarray:
        """How much of the straight line to each user runs among trees."""
        if (canopy := self.environment.canopy) is None:
            return np.zeros(len(self.chosen))
        return canopy.depth_m(self.local, self.users.points[self.chosen])

    @lazy
    def through_trees(self) -> np.ndarray | float:
        """Linear gain of the trees on the straight line to each user."""
        if self.environment.canopy is None:
            return 1.0
        return woodland_gain(self.tree_depth_m, self.environment.frequency_hz)

    def traced_outdoors(self, users: np.ndarray) -> np.ndarray:
        """The isotropic map at these users, with an indoor user's nearest wall taken off."""
        assert self.traced is not None
        return np.asarray(
            self.traced.take(users) / np.maximum(self.users.penetration.take(users), 1e-20)
        )

    def antenna_gain(self, antenna: OrientedAntenna, table: np.ndarray | None = None) -> np.ndarray:
        """The antenna's linear gain along the straight line to each user."""
        if antenna.pattern.is_isotropic:  # Then the lines' angles need not be worked out.
            return np.ones(len(self.chosen), np.float32)
        lines = self.lines
        return antenna.gain(lines.azimuth_deg, lines.depression_deg, self.north_deg, table)


class Links:
    """The paths from one antenna to many outdoor points, as a propagation model gets them.

    All but ``frequency_hz`` are arrays with a value for each point.

    Attributes
    ----------
    distance_m : ndarray
        Along the straight line, in three dimensions.
    line_of_sight : ndarray of bool
        Whether no building and no terrain stands on that line.
    tx_height_m, rx_height_m : ndarray
        Of each end, above the ground beneath it.
    roof_loss_db : ndarray
        Loss beyond free space of the path over roofs and terrain. It is 0 in clear LOS.
    traced_gain_db : ndarray
        Path gain of that path and of the ray tracer's reflections together, between isotropic
        antennas. The first, wide steps of a search trace no rays, and estimate the reflections.
    frequency_hz : float
    """

    def __init__(self, fan: Fan) -> None:
        self._fan, self._environment = fan, fan.environment
        self.frequency_hz = fan.environment.frequency_hz
        self._means_db: dict[float, np.ndarray] = {}  # of ``_mapped_users``, by the mean's width

    @lazy
    def distance_m(self) -> np.ndarray:
        fan = self._fan
        return _lengths_m(offsets(fan.users.probe_points, fan.view.probes, fan.local))

    def _paths(
        self, over: Roofs, most_db: float = math.inf, among: np.ndarray | slice = _ALL
    ) -> RoofPaths:
        fan = self._fan
        return over.paths(fan.local, fan.users.probe_points, most_db, chosen=fan.view.probes[among])

    @lazy
    def mast_height_m(self) -> float:
        x, y, z = self._fan.local[:, None]
        return float(np.float32((z - ground_of(self._environment).z(x, y))[0]))

    @lazy
    def tx_height_m(self) -> np.ndarray:
        return np.full(len(self._fan.view.probes), self.mast_height_m, np.float32)

    @lazy
    def rx_height_m(self) -> np.ndarray:
        return np.asarray(self._fan.users.probe_heights_m.take(self._fan.view.probes), np.float32)

    @lazy
    def roof_paths(self) -> RoofPaths:
        return self._paths(roofs_of(self._environment))

    @lazy
    def line_of_sight(self) -> np.ndarray:
        if "roof_paths" in vars(self):
            return self.roof_paths.line_of_sight
        return self._paths(roofs_of(self._environment), 0).line_of_sight

    @lazy
    def free_space_gain_db(self) -> np.ndarray:
        return free_space_gain_db(self.distance_m, self.frequency_hz)

    @lazy
    def roof_loss_db(self) -> np.ndarray:
        return np.asarray(np.maximum(self.free_space_gain_db - decibels(self.roof_paths.gain), 0))

    def roof_loss_among_db(self, wanted: np.ndarray, most_db: float) -> np.ndarray:
        """``roof_loss_db`` up to ``most_db``, which is also the value of the unwanted links.

        Beside a map, this follows far fewer paths than ``roof_loss_db`` does. A map without rays
        holds the roof path alone, and one with rays is never weaker than that path.
        """
        fan, loss_db = self._fan, np.full(len(self._fan.view.probes), most_db, np.float32)
        if not wanted.any():
            return loss_db
        if fan.traced is None or "roof_paths" in vars(self):
            return np.minimum(self.roof_loss_db, loss_db, out=loss_db, where=wanted)
        if not fan.has_rays:
            mapped_db = np.maximum(self.free_space_gain_db - decibels(self._mapped_gain), 0)
            return np.minimum(mapped_db, loss_db, out=loss_db, where=wanted)
        if not self._is_coarse:
            wanted = wanted & (self.free_space_gain_db - self.traced_gain_db < most_db)
        if wanted.any():
            gain = self._paths(roofs_of(self._environment), most_db, wanted).gain
            loss_db[wanted] = np.clip(self.free_space_gain_db[wanted] - decibels(gain), 0, most_db)
        return loss_db

    @lazy
    def traced_gain_db(self) -> np.ndarray:
        gain = self.roof_paths.gain if self._fan.traced is None else self._mapped_gain
        return self._with_reflections_db(gain, self.distance_m)

    @lazy
    def _mapped_gain(self) -> np.ndarray:
        # A coarse pixel's user may be indoors, and a façade may lie just out of range.
        fan = self._fan
        gain = fan.traced_outdoors(fan.pixels.probe_users.take(fan.view.probes))
        if not gain.all():
            lost = np.flatnonzero(gain == 0)
            gain[lost] = self._paths(roofs_of(self._environment), among=lost).gain
        return gain

    @property
    def _is_coarse(self) -> bool:
        return self._fan.pixels.grid.cell_m > self._environment.grid.cell_m

    def _with_reflections_db(self, gain: np.ndarray, distance_m: np.ndarray) -> np.ndarray:
        if not self._fan.has_rays:
            formula = uma_nlos_gain(np.maximum(distance_m, NEAREST_M), self.frequency_hz)
            gain = gain + np.float32(REFLECTED_SHARE) * formula
        return decibels(gain)

    def mean_traced_loss_db(self, sigma_m: float) -> np.ndarray:
        """The traced loss beyond free space as a mean around each point, or else its own."""
        means_db = self.local_means_db(sigma_m)
        if np.isnan(means_db).any():
            own_db = self.free_space_gain_db - self.traced_gain_db
            return np.where(np.isnan(means_db), own_db, means_db)
        return means_db

    def local_means_db(self, sigma_m: float, db_a_metre: float | None = None) -> np.ndarray:
        """The mean traced loss around each point, which is NaN where no map lies around it.

        With ``db_a_metre``, it is the least such mean nearby, as ``Pixels.least_nearby`` has it.
        """
        fan = self._fan
        if fan.traced is None or not len(self._mapped_users):
            return np.full(len(self._fan.view.probes), np.nan, np.float32)
        users = self._mapped_users
        if sigma_m not in self._means_db:
            self._means_db[sigma_m] = fan.pixels.local_means(users, self._losses_db(), sigma_m)
        means_db = self._means_db[sigma_m]
        if db_a_metre is not None:
            means_db = fan.pixels.least_nearby(users, np.maximum(means_db, 0), db_a_metre)
        places = np.zeros(len(fan.traced), np.int32)  # among ``users``, counted from 1
        places[users] = np.arange(1, len(users) + 1, dtype=np.int32)
        own = places.take(fan.pixels.probe_users.take(fan.view.probes))
        return np.asarray(np.append(np.float32(np.nan), means_db).take(own))

    @lazy
    def _mapped_users(self) -> np.ndarray:
        """Those whose traced level goes into the means."""
        fan, users = self._fan, self._fan.pixels
        assert fan.traced is not None
        near = users.within(fan.position, self._environment.range_m + users.grid.cell_m)
        # Most of a coarse map's pixels stand for an indoor user, so there those count too.
        counts = (fan.traced.take(near) > 0) & (self._is_coarse | ~users.is_indoors.take(near))
        return np.asarray(near[counts])

    def _losses_db(self) -> np.ndarray:
        """The traced loss beyond free space at each of those."""
        fan, users = self._fan, self._mapped_users
        distance_m = _lengths_m(offsets(fan.users.points, users, fan.local))
        gain_db = self._with_reflections_db(fan.traced_outdoors(users), distance_m)
        return np.asarray(free_space_gain_db(distance_m, self.frequency_hz) - gain_db)

    @lazy
    def terrain_loss_db(self) -> np.ndarray:
        if (hills := hills_of(self._environment)) is None:
            return np.zeros_like(self.distance_m)
        gain_db = decibels(self._paths(hills).gain)
        return np.asarray(np.maximum(self.free_space_gain_db - gain_db, 0))

    @lazy
    def effective_height_m(self) -> float:
        # A mast on a hill stands as high as it looks from the users' ground around it.
        if ground_of(self._environment).flat_z is not None:
            return self.mast_height_m
        local, ground = self._fan.local, self._fan.users.ground_samples
        nearness = 1 / (1 + (np.sum((ground[:, :2] - local[:2]) ** 2, axis=1) / _AROUND_M**2) ** 2)
        over_users_m = local[2] - np.average(ground[:, 2], weights=nearness)
        return max(self.mast_height_m, float(over_users_m))

    @lazy
    def surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        found = self._fan.users.probe_surroundings.take(self._fan.view.probes, axis=0)
        built_up, roofs_m = found.T.copy()
        return built_up, roofs_m

    @lazy
    def mast_surroundings(self) -> tuple[float, float]:
        """How built up it is around the mast, and how high the roofs are there."""
        assert self._environment.clutter is not None
        built_up, roofs_m = self._environment.clutter.at(self._fan.local[None, :2])
        return float(built_up[0]), float(roofs_m[0])


def offsets(points: np.ndarray, chosen: np.ndarray, antenna: np.ndarray) -> np.ndarray:
    """How far east, north and up of an antenna some (n, 3) points lie, with a row for each axis."""
    found = np.empty((3, len(chosen)), np.float32)
    _subtract(np.ascontiguousarray(points, float), np.asarray(chosen, np.intp), antenna, found)
    return found


@kernel
def _subtract(points: np.ndarray, chosen: np.ndarray, antenna: np.ndarray, out: np.ndarray) -> None:
    for place in range(len(chosen)):
        for axis in range(3):
            out[axis, place] = points[np.uintp(chosen[place]), axis] - antenna[axis]


def _lengths_m(offsets: np.ndarray) -> np.ndarray:
    east, north, up = offsets
    return np.asarray(np.maximum(np.sqrt(east**2 + north**2 + up**2), 1))


def free_space_gain_db(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """Friis's path gain between isotropic antennas: ``20 log10(wavelength / (4 pi d))``."""
    return np.asarray(20 * np.log10(LIGHT_M_S / frequency_hz / 4 / np.pi / distance_m))


def decibels(gain: np.ndarray) -> np.ndarray:
    """A linear path gain in dB, but no less than -300."""
    return np.asarray(10 * np.log10(np.maximum(gain, 1e-30)))
