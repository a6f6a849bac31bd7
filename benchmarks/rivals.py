"""Other ways to place masts, on the same candidates and links as a plan."""

import time
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from geoiaspa.metrics.link import quantiles
from geoiaspa.network.masts import AZIMUTH_STEP_DEG, TILTS_DEG, Mast
from geoiaspa.optimise.baselines import tilted
from geoiaspa.optimise.plan import Choice
from geoiaspa.optimise.screening import Screening
from geoiaspa.optimise.search.state import State, goal_for
from geoiaspa.optimise.task import Task
from geoiaspa.optimise.tune import tuned


def where_worst(task: Task, count: int) -> list[int]:
    """One at a time, the candidate amid most of the fifth of the users who get least."""
    grid = task.scorer.source.environment.grid.coarsened(task.strategy.sample.factor)
    rows: list[int] = []
    for _ in range(count):
        layout = task.standing + task.candidates.masts(rows)
        downlink = task.scorer.downlink(layout, task.strategy.sample)
        rate, weights = downlink.user_rate_mbps(10**6), downlink.weights
        poor = weights * (rate <= quantiles(rate.ravel(), weights.ravel(), 0.2))
        poor = gaussian_filter(poor.reshape(-1, *grid.shape).sum(axis=0), 50 / grid.cell_m)
        row, col = np.unravel_index(poor.argmax(), grid.shape)
        away_m = np.hypot(*(task.candidates.xy - (grid.x[col], grid.y[row])).T)
        away_m[rows] = np.inf
        rows.append(int(away_m.argmin()))
    return rows


def by_covering(task: Task, choice: Choice) -> list[list[Mast]]:
    """The sites that cover most users at each of three levels, at their best tilt, and tuned."""
    import pulp
    from spopt.locate import MCLP

    problem, count = Screening(task).problem, len(choice.plan)
    odds = problem.weights / problem.weights.sum()
    users = np.random.default_rng(task.options.seed).choice(len(odds), 300, p=odds)
    loss_db = -10 * np.log10(np.maximum(problem.snr[:, users].toarray().T, 1e-9))
    plans = []
    for share in (0.5, 0.75, 1):  # that as many average sites would cover, if none overlapped
        most_db = np.quantile(loss_db, share / count)
        model = MCLP.from_cost_matrix(loss_db, np.ones(len(users)), most_db, count)
        model.problem.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=0.01))
        rows = [row for row, chosen in enumerate(model.fac_vars) if chosen.value() > 0.5]
        plans.append(tuned(replace(task, standing=tilted(task, choice.links, rows))).after)
    return plans


def by_cma(task: Task, choice: Choice, cpu_seconds: float) -> list[Mast]:
    """Places, heights and aims by CMA-ES on the search's own score, restarted until time is up."""
    import cma

    links, candidates, tree = choice.links, task.candidates, KDTree(task.candidates.xy)
    goal = goal_for(task.criterion, [State(links, each) for each in choice.baselines])
    spacing_m = np.sqrt(task.area_m2 / len(choice.plan))

    def decoded(vector: np.ndarray) -> list[Mast]:
        """Zeros give the even layout."""
        masts = []
        for even, own in zip(choice.even, vector.reshape(len(choice.even), -1), strict=True):
            row = int(tree.query(own[:2] * spacing_m / 3 + even.position[:2])[1])
            heights = candidates.at_heights(candidates.moved(even, row))
            mast = heights[int(np.clip(round(own[2] + 0.5), 0, len(heights) - 1))]
            for number, (turn, tilt) in enumerate(own[3:].reshape(-1, 2)[: len(mast.sectors)]):
                was = even.sectors[number]
                aim = {
                    "azimuth_deg": (was.azimuth_deg + AZIMUTH_STEP_DEG * round(4 * turn)) % 360,
                    "tilt_deg": min(TILTS_DEG, key=lambda t: abs(t - was.tilt_deg - 4 * tilt)),
                }
                mast = mast.with_sector(number, replace(mast.sectors[number], **aim))
            masts.append(candidates.settled(mast))
        return masts

    size = len(choice.even) * (3 + 2 * candidates.design.sectors)
    end, best, runs = time.process_time() + cpu_seconds, (np.inf, np.zeros(size)), 0
    while time.process_time() < end:
        runs += 1
        options = {"seed": 100 * task.options.seed + runs, "verbose": -9, "tolx": 0.02}
        strategy = cma.CMAEvolutionStrategy(np.zeros(size), 0.7, options)
        while time.process_time() < end and not strategy.stop():
            vectors = strategy.ask()
            costs = [-State(links, decoded(each)).score(goal) for each in vectors]
            strategy.tell(vectors, costs)
            best = min(best, (min(costs), vectors[np.argmin(costs)]), key=lambda pair: pair[0])
    return decoded(best[1])
