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
    # Not measured on a GPU. A launch that does not fit its memory is halved.
    "cuda": Scale(256_000_000, 120_000_000, 2048, 256_000_000, 64_000_000),
}
