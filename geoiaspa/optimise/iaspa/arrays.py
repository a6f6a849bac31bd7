"""IA-SPA on the user's own maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from geoiaspa.errors import InputError
from geoiaspa.metrics.objective import Objective
from geoiaspa.optimise.iaspa.greedy import Selection, greedy
from geoiaspa.optimise.iaspa.problem import Problem
from scene_builder.notes import Notes

log = Notes(__name__)


def select_sites(
    snr: Any,
    *,
    sites: int | None = None,
    target: float | None = None,
    budget: float | None = None,
    costs: Any = None,
    weights: Any = None,
    fixed: Sequence[int] = (),
    positions: Any = None,
    min_distance_m: float = 0,
    aggregation: str = "max",
    utility: str = "rate",
    utility_c: float = 100,
    bandwidth_hz: float = 10e6,
    epsilon: float = 0,
    seed: int = 0,
) -> Selection:
    """Run IA-SPA on maps from any source. It needs no ray tracer.

    Parameters
    ----------
    snr : array or sparse matrix
        Linear received power over noise, by ``(candidate, ...)``. NaN counts as no signal, with a
        warning, unless there is nothing else. In any other argument it is refused.
    sites : int, optional
        How many to choose. Give one of ``sites``, ``target`` and ``budget``.
    target : float, optional
        Choose until S(T) reaches this.
    budget : float, optional
        Choose for at most this sum of ``costs``.
    costs : array, optional
        Of each candidate. Default: 1.
    weights : array, optional
        The demand in each pixel. Default: even.
    fixed : sequence of int
        The rows that are on air already.
    positions : array, optional
        Each row's x and y in metres, for ``min_distance_m``.
    min_distance_m : float
        Between any two sites.
    aggregation : {"max", "sum"}
        How the sites' SNRs add up in a pixel.
    utility : {"rate", "log", "ratio"}
        ``r / (r + c)`` of the rate r, ``log(1 + x)`` or ``x / (x + c)`` of the SNR x.
    utility_c : float
        That c: Mbit/s for "rate", a linear SNR for "ratio".
    bandwidth_hz : float
        For "rate".
    epsilon : float
        Pick at random among gains within this share of the best.
    seed : int
        Of those picks.

    Returns
    -------
    Selection
        ``indices``, their ``gains``, the ``objective`` S(T), its ``upper_bound`` and the
        ``certified_share``. Where no plan reaches ``target``, ``target_reached`` is False.
    """
    if sum(stop is not None for stop in (sites, target, budget)) != 1:
        raise InputError("Give exactly one of sites, target and budget.")
    numbers = {"sites": sites, "target": target, "min_distance_m": min_distance_m}
    for name, value in (numbers | {"positions": positions}).items():
        if value is not None and np.isnan(np.asarray(value, float)).any():
            raise InputError(f"{name} holds NaN. Give a number.")
    if not 0 <= epsilon < 1:
        raise InputError(f"epsilon is {epsilon}. It must be at least 0 and below 1.")
    matrix, pixel_shape = _matrix(snr)
    count = matrix.shape[0]
    if any(not 0 <= row < count for row in fixed) or len(set(fixed)) < len(fixed):
        raise InputError(f"fixed must hold different row numbers from 0 to {count - 1}.")
    if sites is not None and not 0 <= sites <= count - len(fixed):
        raise InputError(
            f"{sites} sites were asked for, but there are {count - len(fixed)} candidates."
        )
    demand = _amounts("weights", 1 if weights is None else weights, pixel_shape).ravel()
    if not demand.any():
        raise InputError("weights are all zero. Give some pixel a demand.")
    problem = Problem(
        matrix,
        demand / demand.sum(),
        Objective(aggregation, utility, utility_c, bandwidth_hz),
        tuple(fixed),
    )
    if budget is not None:
        prices = _amounts("costs", 1 if costs is None else costs, (count,))
        problem = replace(problem, costs=prices, budget=float(_amounts("budget", budget, ())))
    if min_distance_m:
        if np.shape(positions) != (count, 2):
            raise InputError(f"min_distance_m needs positions of shape ({count}, 2).")
        problem = replace(problem, xy=np.asarray(positions, float), min_distance_m=min_distance_m)
    selection = greedy(problem, count=sites, target=target, epsilon=epsilon, seed=seed)
    if sites is not None and len(selection.indices) < sites:
        raise InputError(
            f"Only {len(selection.indices)} sites fit {min_distance_m:g} m apart. "
            "Ask for fewer, or lower min_distance_m."
        )
    return selection


def _matrix(snr: Any) -> tuple[sparse.csr_array, tuple[int, ...]]:
    if not sparse.issparse(snr):
        snr = np.asarray(snr)
    if snr.ndim < 2 or 0 in snr.shape:
        raise InputError(f"snr has the shape {snr.shape}. It must be (candidate, pixels...).")
    kind = np.float32 if snr.dtype == np.float32 else np.float64
    matrix = sparse.csr_array(snr.reshape(snr.shape[0], -1), dtype=kind)
    if unknown := int(np.isnan(matrix.data).sum()):
        if unknown == matrix.nnz:
            raise InputError("snr holds NaN and no signal. Check how the maps were made.")
        log.warning("snr holds %d NaN, which count as no signal. Put 0 there to say so.", unknown)
    if unknown or not matrix.has_canonical_format:
        matrix = matrix.copy()  # it may share the caller's memory
        matrix.data[np.isnan(matrix.data)] = 0
        matrix.sum_duplicates()
    if matrix.nnz and not 0 <= matrix.data.min() <= matrix.data.max() < np.inf:
        raise InputError("snr has negative or infinite values. Give linear ratios, not dB.")
    return matrix, snr.shape[1:]


def _amounts(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.broadcast_to(np.asarray(values, float), shape)
    except ValueError:
        raise InputError(f"{name} has the shape {np.shape(values)}. It must fit {shape}.") from None
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return array.copy()
