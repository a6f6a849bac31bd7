"""How much work each kind of device takes at once. No map depends on these sizes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    # A batch is stored together, so it is what a crash can lose: a few seconds of work.
    batch_rays: int
    batch_pixels: int
    batch_sites: int
    # A launch is one kernel. Its rays take no memory, and its pixels 8 bytes each.
    launch_rays: int
    launch_pixels: int


SCALES = {
    "cpu": Scale(4_000_000, 30_000_000, 256, 16_000_000, 16_000_000),
    # On an H100, larger sizes save under a tenth of the time. A launch that does not fit is halved.
    "cuda": Scale(64_000_000, 30_000_000, 512, 64_000_000, 16_000_000),
}
