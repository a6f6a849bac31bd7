"""What sharing one tracing between bands costs in accuracy, and what three bands cost in time."""

import shutil

import common
import numpy as np

import geoiaspa

TRACED, OTHERS = "lte:1800MHz:20MHz", ("lte:800MHz:10MHz", "nr:3.5GHz:100MHz")
TRAFFIC_MBPS = 2500


def rescaling() -> None:
    """Each band's RSRP from a plan's masts, rescaled against its own tracing with the same rays."""
    area, rows = common.area("bands", common.HELSINKI, 650), []
    with geoiaspa.Scenario(
        common.HELSINKI, preset="lte-macro", area=area, quality="draft"
    ) as scenario:
        network = scenario.plan(sites=4, refine=False, baselines=False).network
        for carrier in OTHERS:
            for model in ("fitted", "hybrid"):
                options = {"carriers": carrier, "propagation": model}
                own = scenario.evaluate(network, **options)
                shared = scenario.evaluate(own.network, new_carriers=TRACED, **options)
                error_db = (shared.rasters["rsrp"] - own.rasters["rsrp"]).to_numpy()
                mean_db, rms_db = np.nanmean(error_db), np.sqrt(np.nanmean(error_db**2))
                rate = shared.report.figures.mean_rate_mbps / own.report.figures.mean_rate_mbps
                cells = f"{mean_db:+.2f}", f"{rms_db:.2f}", f"{rate - 1:+.1%}"
                rows.append((f"`{carrier}`, `{model}`", *cells))
    common.table(("From 1800 MHz", "Mean error, dB", "RMSE, dB", "Mean rate"), rows)


def cpu_seconds(name: str, *flags: object) -> float:
    shutil.rmtree(out := common.OUT / name, ignore_errors=True)
    run = common.timed("plan", common.HELSINKI, out, "--preset", "lte-macro", *flags)
    print(f"- {name}: {run.cpu_seconds:.0f} CPU seconds, {run.peak_gb:.2f} GB", flush=True)
    return run.cpu_seconds


def speed() -> None:
    bands = ("--carriers", ",".join([TRACED, *OTHERS]), "--traffic", TRAFFIC_MBPS)
    small = common.area("compiling", common.HELSINKI, 300)
    cpu_seconds("compiling", *bands, "--area", small, "--quality", "draft", "--sites", 2)
    ratio = cpu_seconds("three-bands", *bands) / cpu_seconds("one-band")
    common.target("Three bands with traffic over one band, in CPU time", ratio, most=3)


if __name__ == "__main__":
    common.heading("Carriers")
    rescaling()
    speed()
    common.finish()
