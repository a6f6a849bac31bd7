"""The default model: `fitted` where drive tests back it, and physics and ITU-R P.1411 elsewhere.

It mixes four losses beyond free space, in dB:

over the roofs
    That of ``fitted``, for a rooftop mast and a user in the street.
under the roofs
    ``street + 0.5 * shadow + ridge``, for a mast among the buildings. Reflections along the streets
    decide which places are well off, and ``street`` sets their median to that of P.1411. Some
    signal also turns corners, though it gets into no closed courtyard that way.
in the open
    ``ground + shadow + ridge``. With no town around a user to scatter, all of a shadow counts.
direct
    The loss of the direct path, or of the roof path where that is only just blocked, plus what the
    street's vehicles and trees take from a path that runs among them. A clear path has neither.

Every share in the mix is a ramp in a height, the frequency or the roof path's loss, so the level
has no jump. ``Ends`` has them. The air's absorption comes on top.

For a mast above the roofs, under 6 GHz and with the user in the street, only the first loss counts.
There even a path that is in sight on the map loses about 14 dB in the drive tests.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.air import air_loss_db
from geoiaspa.propagation.clearance import lowest_height_m
from geoiaspa.propagation.fitted import SMOOTHING_M, Fitted, Parts, parts_of, ramp
from geoiaspa.propagation.links import Fan, Links
from geoiaspa.propagation.trees import woodland_gain

# A mast is under the roofs up to a lamp post's height. It counts as a rooftop mast from this far
# above their mean, within these bounds: Chengdu's masts of 15 to 25 m behave so even among towers.
_LAMP_POST_M, _OVER_THE_ROOFS_M, _ROOFTOP_M = 6, 3, (12, 15)
# Long waves pass a street's edges more easily. P.1411's fits begin at the second frequency, and at
# 463 MHz POWDER's low masts behave much as rooftop masts do.
_STREETS_HZ = (0.2e9, 0.8e9)
# People, vehicles, signs and street trees thin out between these heights.
_CLUTTER_M = (1.5, 8)
_MILLIMETRE_HZ = (6e9, 24e9)  # the gap between 3GPP's two ranges of frequency
_SEEN_DB = 20  # a roof path that loses this much is only one of many ways
# Clutter halves a street's power over this distance. At 200 m that is 3.7 dB, between P.1411's
# 1 dB in line of sight and Du's 11.
_STREET_M = 150
# Beyond this distance a low mast is heard over the roofs, and P.1411's steep slope ends.
_LAST_STREET_M = 400
# Traced shadows spread by 11 to 17 dB among hidden places, and P.1411's measurements by 8 or 9.
_STREET_WEIGHT = 0.5
# The median of those shadows is about this at 3.5 GHz, and so much more for a tenfold frequency.
_USUAL_SHADOW_DB, _USUAL_DEEPENING_DB = 33, 5
# Rays do not bend round a corner, and few reflect far into a side street. So a shadow there is at
# most this much deeper than in a street that it opens from. With the weight and ``street``, 30 m
# into a side street is then about 20 dB under the main one, which is P.1411's loss at a corner.
_CORNER_DB, _SIDE_STREET_DB_A_METRE = 22, 0.2
_STREET_SMOOTHING_M = 8  # less than a house is deep, so that no street shows in a courtyard
_DEEPEST_DB = 60
_ROUND_HILL_DB, _ROUNDING_DB = 10, 6  # the most that it adds, and over what loss it sets in
_T = TypeVar("_T", float, np.ndarray)


class Ends(NamedTuple):
    """Where the ends of some links stand. Each is a share from 0 to 1."""

    under_roofs: float  # the mast
    over_clutter: np.ndarray  # the lowest point of the Fresnel zone
    millimetre: float

    @classmethod
    def of(cls, links: Links) -> Ends:
        built_up, roofs_m = links.mast_surroundings
        rooftop_m = min(max(roofs_m + _OVER_THE_ROOFS_M, _ROOFTOP_M[0]), _ROOFTOP_M[1])
        is_low = float(ramp(links.mast_height_m, rooftop_m, _LAMP_POST_M))
        wavelength_m = LIGHT_M_S / links.frequency_hz
        lowest_m = lowest_height_m(
            links.distance_m, links.effective_height_m, links.rx_height_m, wavelength_m
        )
        return cls(
            built_up * is_low * _ramp_by_octaves(links.frequency_hz, *_STREETS_HZ),
            ramp(lowest_m, *_CLUTTER_M),
            _ramp_by_octaves(links.frequency_hz, *_MILLIMETRE_HZ),
        )

    @property
    def geometric(self) -> np.ndarray:
        """How far the scene's geometry decides, and not what the drive tests say of a town."""
        return 1 - (1 - self.under_roofs) * (1 - self.millimetre) * (1 - self.over_clutter)


class Mix(NamedTuple):
    """What ``Physical`` adds to the ``Parts`` of some links. No fit changes any of it."""

    under_roofs: np.ndarray  # the shares of three of the losses
    in_the_open: np.ndarray
    direct: np.ndarray
    street_db: np.ndarray
    street_shadow_db: np.ndarray
    direct_gain_db: np.ndarray
    air_db: np.ndarray


def terms_of(links: Links) -> tuple[Parts, Mix]:
    ends, distance_m = Ends.of(links), links.distance_m
    smoothing_m = _between(SMOOTHING_M, _STREET_SMOOTHING_M, ends.under_roofs)
    parts, geometric = _with_round_hills(parts_of(links, smoothing_m), links), ends.geometric

    clutter_db = links.surroundings[0] * 10 * np.log10(1 + distance_m / _STREET_M)
    clutter_db = np.maximum(clutter_db, parts.ground_db)
    street_db, shadow_db = clutter_db, parts.shadow_db
    if ends.under_roofs:
        street_db = np.maximum(_hidden_intercept_db(distance_m, links.frequency_hz), clutter_db)
        lit_db = links.local_means_db(smoothing_m, _SIDE_STREET_DB_A_METRE)
        shadow_db = np.clip(np.fmin(shadow_db, lit_db + _CORNER_DB), 0, _DEEPEST_DB)
    roof_db = links.roof_loss_among_db(geometric > 0, _SEEN_DB)
    return parts, Mix(
        ends.under_roofs * parts.in_town,
        geometric * (1 - parts.in_town),
        geometric * (1 - roof_db / _SEEN_DB),
        street_db,
        shadow_db,
        links.free_space_gain_db - roof_db - (1 - ends.over_clutter) * clutter_db,
        air_loss_db(distance_m, links.frequency_hz),
    )


def _with_round_hills(parts: Parts, links: Links) -> Parts:
    """Outside a town the terrain's loss counts in full, and a hill costs more than a thin edge.

    The excess is that of ITU-R P.1812's Bullington method. In a town, the town's loss holds it.
    """
    terrain_db, outside = links.terrain_loss_db, 1 - parts.in_town
    if not (terrain_db.any() and outside.any()):
        return parts
    uncounted_db = outside * (terrain_db - (links.free_space_gain_db - parts.open_gain_db))
    rounding_db = outside * _ROUND_HILL_DB * -np.expm1(-terrain_db / _ROUNDING_DB)
    return parts._replace(
        open_gain_db=parts.open_gain_db - uncounted_db - rounding_db,
        shadow_db=parts.shadow_db - uncounted_db,
    )


def _hidden_intercept_db(distance_m: np.ndarray, frequency_hz: float) -> np.ndarray:
    """The loss that, with the usual shadow's, gives P.1411's median for a hidden place.

    That median is the mean of its two site-general formulas for ends under the roofs, one among
    tall buildings and one among low ones, less free space.
    """
    ghz = frequency_hz / 1e9
    median_db = 25.3 * np.log10(np.minimum(distance_m, _LAST_STREET_M)) - 29.7
    usual_db = _USUAL_SHADOW_DB + _USUAL_DEEPENING_DB * math.log10(ghz / 3.5)
    return np.asarray(median_db + (1.9 * math.log10(ghz) - _STREET_WEIGHT * usual_db))


@dataclass(frozen=True)
class Physical(Fitted):
    """The default model, whose formula opens this module. Its attributes are those of ``Fitted``.

    A calibration's change to ``weight`` changes the weight under the roofs by as much.
    """

    def mixed_gain_db(self, parts: Parts, mix: Mix) -> np.ndarray:
        gain_db = self.gain_db(parts)
        if mix.under_roofs.any():
            weight = _STREET_WEIGHT + self.weight - Fitted.weight
            streets_db = parts.open_gain_db - mix.street_db - weight * mix.street_shadow_db
            gain_db = _between(gain_db, streets_db, mix.under_roofs)
        open_db = parts.open_gain_db - parts.ground_db - np.clip(parts.shadow_db, 0, _DEEPEST_DB)
        gain_db = _between(gain_db, open_db, mix.in_the_open)
        return np.asarray(_between(gain_db, mix.direct_gain_db, mix.direct) - mix.air_db)

    def path_gain_db(self, links: Links) -> np.ndarray:
        return self.mixed_gain_db(*terms_of(links))

    def woodland_gain(self, fan: Fan) -> np.ndarray | float:
        return woodland_gain(fan.tree_depth_m, fan.environment.frequency_hz, millimetre=True)


def _ramp_by_octaves(hz: float, zero_hz: float, one_hz: float) -> float:
    return min(max(math.log(hz / zero_hz) / math.log(one_hz / zero_hz), 0), 1)


def _between(start: _T, end: _T, share: _T) -> _T:
    return start + share * (end - start)


PHYSICAL = Physical("physical", error_db=8.0)  # for rooftop masts; ``regimes`` has the others
