"""How much work each kind of device takes at once. No map depends on these sizes."""

from dataclasses import dataclass

from geoiaspa.runtime.compiled import CORES


@dataclass(frozen=True)
class Scale:
    # A batch is stored together, so it is what a crash can lose: a few seconds of work.
    batch_rays: int
    batch_pixels: int
    batch_sites: int
    # A launch is one kernel. Its rays take no memory, and its pixels 8 bytes each.
    launch_rays: int
    launch_pixels: int


# On either device, the CPU turns the rays' sums into maps and stores them, a site on each core.
_PIXELS = 4_000_000 * max(2, CORES)

SCALES = {
    "cpu": Scale(2_000_000 * max(2, CORES), _PIXELS, 256, 16_000_000, _PIXELS),
    # On an H100, more rays save under a tenth of the time. A launch that does not fit is halved.
    "cuda": Scale(64_000_000, _PIXELS, 512, 64_000_000, _PIXELS),
}
