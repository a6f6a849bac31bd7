"""The screened plan's S(T) against greedy on 10^6-ray maps of every candidate.

python benchmarks/screening.py
"""

from common import (
    FLORENCE,
    HELSINKI,
    SAN_FRANCISCO,
    area,
    figures,
    finish,
    heading,
    open_job,
    planned,
    table,
    target,
)

from geoiaspa.optimise.candidates import rows_of
from geoiaspa.optimise.iaspa.greedy import greedy
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.settings import Settings

EXHAUSTIVE = TraceConfig("exhaustive", 10**6, aimed=False)  # as plain Sionna traces
PARTS = {
    "Helsinki": (HELSINKI, 360, {"sites": 5}),
    "San Francisco": (SAN_FRANCISCO, 320, {"sites": 4}),
    "Florence": (FLORENCE, 200, {"sites": 3, "spacing": 10, "rx_heights": "1.5,5,10,19"}),
}


def main() -> None:
    heading("Screening against tracing every candidate")
    rows, shares = [], {}
    for name, (source, side_m, options) in PARTS.items():
        settings = Settings(
            area=area("part", source, side_m), refine=False, propagation="hybrid", **options
        )
        job = open_job(source, settings)
        task, screened = job.task(), rows_of(planned(job).plan)
        every = task.shortlist(range(len(task.candidates)), EXHAUSTIVE, EXHAUSTIVE).problem
        exhaustive = greedy(every, count=settings.sites).indices
        own = every.value(screened) / every.value(exhaustive)
        ours, best = (figures(job, task.candidates.masts(each)) for each in (screened, exhaustive))
        fresh = ours.objective / best.objective
        shares[name] = own
        part = f"{name}, {side_m} m square"
        rows.append((part, len(task.candidates), settings.sites, f"{own:.2%}", f"{fresh:.2%}"))
    table(("Part", "Candidates", "Sites", "On the exhaustive maps", "On fresh rays"), rows)
    for name, share in shares.items():
        target(f"{name}, share of S(T)", share, least=0.99)
    finish()


if __name__ == "__main__":
    main()
