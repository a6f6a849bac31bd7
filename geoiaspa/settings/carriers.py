"""Settings that say which carriers are on air, and what the user's device is like."""

import itertools
import math
import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from geoiaspa.errors import InputError
from geoiaspa.network.carrier import WIDEST_LTE_HZ, Carrier, usual_duplex, written
from geoiaspa.settings.base import SHARE, Group
from geoiaspa.settings.presets import NR_PRESETS, Preset
from scene_builder.messages import setting

TDD_DOWNLINK_SHARE = 0.743  # the pattern DDDSU, with 10 of the special slot's 14 symbols down
UE_POWER_DBM = 23.0
_MOST_CARRIERS = 12


def _parsed(text: str) -> tuple[Carrier, ...]:
    return tuple(sorted({Carrier.parse(part) for part in re.split("[,;]", text)}))


def _checked(value: object) -> str:
    parts = value if isinstance(value, list | tuple) else [value]
    carriers = _parsed(",".join(map(str, parts)))
    if len(carriers) > _MOST_CARRIERS:
        raise ValueError(f"give at most {_MOST_CARRIERS} carriers")
    for carrier in carriers:
        if not 1e7 <= carrier.frequency_hz <= 1e12:
            raise ValueError(f"{carrier} is outside 10 MHz to 1 THz. The frequency comes first")
        if not 1.8e5 <= carrier.bandwidth_hz <= carrier.frequency_hz:
            raise ValueError(f"give {carrier} a bandwidth from 180 kHz up to its frequency")
        if carrier.technology == "lte" and carrier.bandwidth_hz > WIDEST_LTE_HZ:
            raise ValueError(f"{carrier} is wider than LTE's 20 MHz. List several carriers, or nr")
    return written(carriers)


Carriers = Annotated[str, BeforeValidator(_checked)]


class CarrierSettings(Group):
    frequency_hz: float = Field(
        1.8e9, description="Carrier frequency, such as 1.8GHz.", examples=["1.8GHz"]
    )
    bandwidth_hz: float = Field(10e6, description="Bandwidth, such as 10MHz.", examples=["10MHz"])
    carriers: Carriers | None = Field(
        None,
        description="The carriers on air, such as lte:800MHz:10MHz,nr:3.5GHz:100MHz. Wins over "
        "--frequency and --bandwidth.",
    )
    new_carriers: Carriers | None = Field(
        None, description="The carriers of new masts. Default: all."
    )
    downlink_share: Annotated[float | None, SHARE] = Field(
        None,
        gt=0,
        le=1,
        description=f"The downlink's share of a TDD carrier's time. Default: "
        f"{TDD_DOWNLINK_SHARE:.1%}.",
    )
    ue_power_dbm: float | None = Field(
        None,
        ge=-40,
        le=60,
        description=f"The most that a user's device sends, dBm. Default: {UE_POWER_DBM:g}.",
        examples=["26"],
    )
    rx_gain_dbi: float = Field(
        0, ge=-40, le=60, description="Gain of the user's antenna less a body's loss, dBi."
    )

    @property
    def _preset(self) -> Preset | None:
        return getattr(self, "preset", None)

    @property
    def names_carriers(self) -> bool:
        """Whether the user listed any. Only then do results tell carriers apart."""
        return bool(self.carriers or self.new_carriers)

    @property
    def standing_carriers(self) -> tuple[Carrier, ...]:
        """Those that an existing sector takes where its list names none."""
        if self.carriers:
            return _parsed(self.carriers)
        is_wide = self.bandwidth_hz > WIDEST_LTE_HZ
        is_nr = is_wide or self._preset in NR_PRESETS
        is_tdd = is_wide or (self.downlink_share or 1) < 1 or self._is_tdd_preset
        carrier = Carrier(
            self.frequency_hz,
            self.bandwidth_hz,
            "nr" if is_nr else "lte",
            "tdd" if is_tdd else "fdd",
        )
        return (carrier,)

    @property
    def _is_tdd_preset(self) -> bool:
        return self._preset in NR_PRESETS and usual_duplex(self.frequency_hz) == "tdd"

    @property
    def carriers_on_air(self) -> tuple[Carrier, ...]:
        """By frequency."""
        new = _parsed(self.new_carriers) if self.new_carriers else ()
        return tuple(sorted({*self.standing_carriers, *new}))

    @property
    def new_mast_carriers(self) -> tuple[Carrier, ...]:
        """The first is the one that is traced: the nearest to the middle of all on air."""
        on_air = self.carriers_on_air
        new = _parsed(self.new_carriers) if self.new_carriers else on_air
        middle_hz = math.sqrt(on_air[0].frequency_hz * on_air[-1].frequency_hz)
        traced = min(new, key=lambda each: round(abs(math.log(each.frequency_hz / middle_hz)), 9))
        return (traced, *(each for each in new if each != traced))

    @property
    def traced_carrier(self) -> Carrier:
        """Rays are traced at its frequency, and rescaled for the others."""
        return self.new_mast_carriers[0]

    def downlink_share_of(self, carrier: Carrier) -> float:
        """A bare bandwidth says nothing of the time, so that carrier has all of it."""
        if carrier.duplex == "fdd":
            return 1
        is_stated = self.names_carriers or self._is_tdd_preset
        return self.downlink_share or (TDD_DOWNLINK_SHARE if is_stated else 1)

    def _check_carriers(self) -> None:
        for one, other in itertools.combinations(self.carriers_on_air, 2):
            if one.overlaps(other):
                raise InputError(
                    f"The carriers {one} and {other} overlap, but are taken not to interfere. "
                    f"Give each its own channel's middle in {setting('carriers')} and "
                    f"{setting('new_carriers')}, or keep one."
                )
        if (self.downlink_share or 1) < 1 and all(c.duplex == "fdd" for c in self.carriers_on_air):
            raise InputError(
                f"{setting('downlink_share')} is for TDD, but every carrier is FDD. End one with "
                ":tdd, or leave it out."
            )
