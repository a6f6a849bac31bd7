"""The table of docs/accuracy.md that sets our rates with MIMO beside Sionna's.

pip install torch==2.13.0 sionna-no-rt==2.2.0
python benchmarks/mimo_sionna.py

Sionna draws TR 38.901's urban channels from seven sites to their users. Each user is then served
alone, with perfect knowledge of its channel, while every other sector serves a user of its own.
Our model gets only what a plan would have: the mean level from one column of each sector.
"""

import numpy as np
import sionna.phy
import torch
from common import heading, table
from scipy import sparse
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import PanelArray, UMa
from sionna.phy.nr.utils import decode_mcs_index
from sionna.sys import InnerLoopLinkAdaptation, PHYAbstraction, gen_hexgrid_topology

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import Link
from geoiaspa.network.carrier import Carrier

FREQUENCY_HZ, WIDTH_HZ, SUB_BANDS = 3.5e9, 20e6, 8
ROWS, COLUMNS, ROWS_A_PORT, TILT_DEG = 12, 8, 3, 8
USERS_A_SECTOR, AT_ONCE = 5, 3
POWER_OVER_NOISE = 10 ** ((42 - (-174 + 73 + 9)) / 10)  # 49 dBm over 100 MHz, as in nr-macro
# The share of a slot that carries data after control and reference signals, and after a tenth of
# the blocks has been sent again.
DATA_SHARE = 0.72 * 0.9


def channels() -> np.ndarray:
    """By (user, sector, sub-band, user's antenna, polarisation, column, row), over the noise."""
    sionna.phy.config.seed = 0
    panel = PanelArray(
        ROWS, COLUMNS, "dual", "cross", "38.901", FREQUENCY_HZ, element_vertical_spacing=0.8
    )
    phone = PanelArray(1, 2, "dual", "VH", "omni", FREQUENCY_HZ)
    users, sites, turns, aims, speeds, indoors, _, mirrored = gen_hexgrid_topology(
        1, 1, USERS_A_SECTOR, "uma", downtilt_to_sector_center=False
    )
    frequencies, found = torch.linspace(-WIDTH_HZ / 2, WIDTH_HZ / 2, SUB_BANDS), []
    for first in range(0, users.shape[1], AT_ONCE):
        own, model = (
            slice(first, first + AT_ONCE),
            UMa(FREQUENCY_HZ, "low", phone, panel, "downlink"),
        )
        parts = users[:, own], sites, turns[:, own], aims, speeds[:, own], indoors[:, own]
        model.set_topology(*parts, None, mirrored[:, :, own])
        response = cir_to_ofdm_channel(frequencies, *model(1, 1.0))[0, ..., 0, :]
        found.append(response.permute(0, 2, 4, 1, 3).numpy())
    every = np.concatenate(found) * np.sqrt(POWER_OVER_NOISE)
    return every.reshape(*every.shape[:4], 2, COLUMNS, ROWS)


def fed_together(elements: np.ndarray, rows: int) -> np.ndarray:
    """The ports' channels, if so many elements of a column share a port and the tilt."""
    weights = np.exp(-2j * np.pi * 0.8 * np.arange(rows) * np.sin(np.radians(TILT_DEG)))
    return elements.reshape(*elements.shape[:-1], -1, rows) @ (weights / np.sqrt(rows))


def judged(channel: np.ndarray, server: np.ndarray) -> np.ndarray:
    """Each user's bit/s/Hz with its best rank, by (user, sector, sub-band, antenna, port)."""
    users, antennas = np.arange(len(server)), channel.shape[3]
    own = channel[users, server]
    beams = np.linalg.svd(own, full_matrices=False)[2].conj().swapaxes(-1, -2)
    disturbance = np.zeros((*own.shape[:2], antennas, antennas), complex) + np.eye(antennas)
    for sector in range(channel.shape[1]):
        served = np.flatnonzero(server == sector)
        heard = channel[:, sector] @ beams[served[0] if len(served) else 0, :, :, :2] / np.sqrt(2)
        disturbance += (server != sector)[:, None, None, None] * (heard @ _adjoint(heard))
    adaptation, bits = InnerLoopLinkAdaptation(PHYAbstraction()), []
    for rank in range(1, antennas + 1):
        sent = own @ beams[..., :rank] / np.sqrt(rank)
        errors = np.linalg.inv(np.eye(rank) + _adjoint(sent) @ np.linalg.solve(disturbance, sent))
        # The MMSE receiver's SINRs count by the one steady SINR that has their mean capacity.
        sinr = np.exp(-np.log(np.einsum("ubii->ubi", errors).real).mean(axis=(1, 2))) - 1
        mcs = adaptation(
            sinr_eff=torch.tensor(sinr, dtype=torch.float32),
            num_allocated_re=torch.full((len(users),), 2000),
            mcs_table_index=2,
            mcs_category=1,
        )
        order, code_rate = decode_mcs_index(mcs, 2, is_pusch=False)
        bits.append(rank * (order * code_rate).numpy() * DATA_SHARE * (sinr > 0.1))
    return np.max(bits, axis=0)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def ours(column: np.ndarray, kind: str) -> np.ndarray:
    """Each user's bit/s/Hz, from the level of one column by (user, sector)."""
    carrier = Carrier(FREQUENCY_HZ, WIDTH_HZ, "nr", "fdd", kind)
    snr = sparse.csr_array((column.T * carrier.array.gains.broadcast).astype(np.float32))
    demand = Demand(np.full((1, len(column)), 1 / len(column)), 1, Link("3gpp", carrier))
    return Downlink(snr, range(snr.shape[0]), demand).rate_mbps[0] / (WIDTH_HZ / 1e6)


def main() -> None:
    elements = channels()
    columns = fed_together(elements, ROWS)
    level = np.mean(np.abs(columns) ** 2, axis=(2, 3, 4, 5, 6))
    # The two polarisations of a column share its power, and so do a phone's of what arrives.
    level *= 2
    ports = {"2x2": columns[:, :, :, ::2, :, 0], "64T": fed_together(elements, ROWS_A_PORT)}
    heading(f"The rates of {len(level)} users in bit/s/Hz, at 5, 50 and 95%")
    rows = []
    for kind, channel in ports.items():
        theirs = judged(channel.reshape(*channel.shape[:4], -1), level.argmax(axis=1))
        own = ours(level, kind)
        spans = (
            ", ".join(f"{x:.1f}" for x in np.percentile(r, (5, 50, 95))) for r in (theirs, own)
        )
        ratio = np.median(own[theirs > 0] / theirs[theirs > 0])
        rows.append([kind, *spans, f"{ratio:.2f}", f"{np.corrcoef(own, theirs)[0, 1]:.2f}"])
    table(("", "Sionna", "Ours", "Median of ours over Sionna's", "Correlation"), rows)


if __name__ == "__main__":
    main()
