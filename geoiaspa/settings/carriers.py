"""Settings that say which carriers are on air, and what the user's device is like."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainSerializer

from geoiaspa.errors import InputError
from geoiaspa.network.carrier import LIGHT_M_S, Carrier, split_carriers, states_duplex
from geoiaspa.network.spectrum import WIDEST_FDD_HZ, WIDEST_LTE_HZ, Mimo
from geoiaspa.settings.base import SHARE, Group
from geoiaspa.settings.presets import NR_PRESETS, Preset
from scene_builder.messages import setting

TDD_DOWNLINK_SHARE = 0.743  # the pattern DDDSU, with 10 of the special slot's 14 symbols down
UE_POWER_DBM = 23.0
_MOST_CARRIERS = 12
_NARROW_COLUMNS_HZ = 1.4e9  # Under this frequency, eight columns are too wide for a mast.
_USUAL_ARRAYS_HZ = 2.3e9  # From this one up, TDD carriers usually have arrays.


def _parsed(text: str) -> tuple[Carrier, ...]:
    return tuple(sorted(set(map(Carrier.parse, split_carriers(text)))))


def _stated(text: str | None) -> set[Carrier]:
    """Those of a list whose duplex the user gave."""
    return set(map(Carrier.parse, filter(states_duplex, split_carriers(text)))) if text else set()


def _checked(value: object) -> str:
    text = ",".join(map(_as_text, value if isinstance(value, list | tuple) else [value]))
    carriers = _parsed(text)
    if len(carriers) > _MOST_CARRIERS:
        raise ValueError(f"give at most {_MOST_CARRIERS} carriers")
    for carrier in carriers:
        if not 1e7 <= carrier.frequency_hz <= 1e12:
            raise ValueError(f"{carrier} is outside 10 MHz to 1 THz. The frequency comes first")
        if not 1.8e5 <= carrier.bandwidth_hz <= carrier.frequency_hz:
            raise ValueError(f"give {carrier} a bandwidth from 180 kHz up to its frequency")
        if carrier.technology == "lte" and carrier.bandwidth_hz > WIDEST_LTE_HZ:
            raise ValueError(f"{carrier} is wider than LTE's 20 MHz. List several carriers, or nr")
    stated = _stated(text)
    return ",".join(each.text(settled=each in stated) for each in carriers)


def _as_text(value: object) -> str:
    return value.text(settled=True) if isinstance(value, Carrier) else str(value)


def _as_stored(text: str) -> str:
    """Stored settings name the duplex that was taken, so that they outlast a change of rule."""
    return ",".join(map(_as_text, _parsed(text)))


Carriers = Annotated[str, BeforeValidator(_checked), PlainSerializer(_as_stored)]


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
    mimo: Mimo | None = Field(
        None,
        description="The antennas of carriers that name none. Default: off, and 64T for the TDD "
        "carriers of nr-macro.",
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
            return self._equipped(_parsed(self.carriers))
        is_nr = self.bandwidth_hz > WIDEST_LTE_HZ or self._preset in NR_PRESETS
        carrier = Carrier.usual("nr" if is_nr else "lte", self.frequency_hz, self.bandwidth_hz)
        return self._equipped([replace(carrier, duplex="tdd") if self._states_tdd else carrier])

    @property
    def added_carriers(self) -> tuple[Carrier, ...]:
        """Those that ``new_carriers`` lists."""
        return self._equipped(_parsed(self.new_carriers)) if self.new_carriers else ()

    def _equipped(self, carriers: Iterable[Carrier]) -> tuple[Carrier, ...]:
        """The carriers with their own ``mimo`` filled in. It is empty for a single stream."""

        def equipped(carrier: Carrier) -> Carrier:
            is_nr_tdd = carrier.technology == "nr" and carrier.duplex == "tdd"
            suits_arrays = is_nr_tdd and carrier.frequency_hz >= _USUAL_ARRAYS_HZ
            usual: Mimo = "64T" if suits_arrays and self._preset == "nr-macro" else "off"
            kind = carrier.mimo or self.mimo or usual
            return replace(carrier, mimo="" if kind == "off" else kind)

        return tuple(map(equipped, carriers))

    @property
    def has_mimo(self) -> bool:
        return any(each.array for each in self.carriers_on_air)

    @property
    def _states_tdd(self) -> bool:
        return (self.downlink_share or 1) < 1

    @property
    def _is_papers_link(self) -> bool:
        """Whether the run is the paper's kind, which knows of a bandwidth but of no uplink."""
        return self._preset in (None, "paper") and not self._asks_for_uplink

    @property
    def _asks_for_uplink(self) -> bool:
        return self.names_carriers or self.ue_power_dbm is not None

    @property
    def carriers_on_air(self) -> tuple[Carrier, ...]:
        """The standing and the added ones, in order of frequency."""
        return tuple(sorted({*self.standing_carriers, *self.added_carriers}))

    @property
    def new_mast_carriers(self) -> tuple[Carrier, ...]:
        """The first is the one that is traced: the nearest to the middle of all on air."""
        on_air = self.carriers_on_air
        new = self.added_carriers or on_air
        middle_hz = math.sqrt(on_air[0].frequency_hz * on_air[-1].frequency_hz)
        traced = min(new, key=lambda each: round(abs(math.log(each.frequency_hz / middle_hz)), 9))
        return (traced, *(each for each in new if each != traced))

    @property
    def traced_carrier(self) -> Carrier:
        """Rays are traced at its frequency, and rescaled for the others."""
        return self.new_mast_carriers[0]

    def downlink_share_of(self, carrier: Carrier) -> float:
        """The downlink's share of the time. The paper's link has no uplink, and takes it all."""
        if carrier.duplex != "tdd":
            return 1
        return self.downlink_share or (1 if self._is_papers_link else TDD_DOWNLINK_SHARE)

    def carrier_warnings(self) -> list[str]:
        """What a run must say of a duplex that it guessed, or of a carrier that cannot exist."""
        stated = set(self._equipped(_stated(self.carriers) | _stated(self.new_carriers)))
        if self._states_tdd and not self.carriers:
            stated |= set(self.standing_carriers)
        found, has_uplink = [], self._preset or self._asks_for_uplink
        for carrier in self.carriers_on_air:
            # Without an uplink, LTE's figures are the same whatever the duplex.
            if carrier in stated or not (has_uplink or carrier.technology == "nr"):
                continue
            if len(carrier.bands) > 1:
                found.append(_open_duplex(carrier))
            elif carrier.duplex != "tdd" and carrier.bandwidth_hz > WIDEST_FDD_HZ:
                found.append(
                    f"{carrier} is taken to be {carrier.duplex.upper()} by its frequency, but only "
                    f"TDD has channels wider than {WIDEST_FDD_HZ / 1e6:g} MHz. Check "
                    f"{setting('carriers' if self.names_carriers else 'bandwidth_hz')}."
                )
        found += [
            f"{each} would need a panel {4 * LIGHT_M_S / each.frequency_hz:.1f} m wide, which is "
            f"seldom built. End that carrier with :2x2 or :4x4 in {setting('carriers')}."
            for each in self.carriers_on_air
            if each.array and each.array.is_active and each.frequency_hz < _NARROW_COLUMNS_HZ
        ]
        if not self._is_papers_link and not any(
            each.uplink_share(self.downlink_share_of(each)) for each in self.carriers_on_air
        ):
            found.append(
                "No carrier leaves time for an uplink, so nobody can send. Add an FDD carrier to "
                f"{setting('carriers')}, or give a TDD one a lower {setting('downlink_share')}."
            )
        return found

    def _check_carriers(self) -> None:
        for one, other in itertools.combinations(self.carriers_on_air, 2):
            if one.overlaps(other):
                raise InputError(
                    f"The carriers {one} and {other} overlap, but are taken not to interfere. "
                    f"Give each its own channel's middle in {setting('carriers')} and "
                    f"{setting('new_carriers')}, or keep one."
                )
        if self._states_tdd and all(each.duplex != "tdd" for each in self.carriers_on_air):
            raise InputError(
                f"{setting('downlink_share')} is for TDD, but every carrier is FDD or has no "
                "uplink. End one with :tdd, or leave it out."
            )


def _open_duplex(carrier: Carrier) -> str:
    bands = " or ".join(
        f"{band.name(carrier.technology)} ({duplex.upper()})"
        for duplex, band in carrier.bands.items()
    )
    texts = " or ".join(_as_text(replace(carrier, duplex=duplex)) for duplex in carrier.bands)
    return (
        f"{carrier} may be in the band {bands}, and is taken to be {carrier.duplex.upper()}. "
        f"Say which in {setting('carriers')}: {texts}."
    )
