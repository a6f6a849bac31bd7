"""Which triangles lie above or below a point: a bucket grid, searched by compiled loops."""

import numpy as np

from scene_builder.compiled import njit

_EDGE_SLACK = 1e-9  # so that a point on the edge between two triangles misses neither


class Surface:
    """Triangles of shape (n, 3, 3), seen from above. Vertical ones are ignored.

    ``floors`` gives, for each, the height at which the solid beneath it ends. The grid has at least
    ``fewest`` buckets along its longer side.
    """

    def __init__(
        self, triangles: np.ndarray, floors: np.ndarray | None = None, fewest: int = 1
    ) -> None:
        triangles = np.asarray(triangles, np.float64)
        keep = ~is_vertical(triangles)
        self.triangles = np.ascontiguousarray(triangles[keep])
        self._floors = np.full(keep.sum(), -np.inf) if floors is None else floors[keep]
        plan = self.triangles[:, :, :2] if keep.any() else np.zeros((1, 3, 2))
        corner = plan.min(axis=(0, 1))
        size = plan.max(axis=(0, 1)) - corner
        step = min(np.sqrt(size.prod() / len(plan)), size.max() / fewest)
        step = max(step, size.max() / 4000, 0.1)
        cols, rows = (size / step).astype(int) + 1
        low = ((plan.min(axis=1) - corner) / step).astype(np.int64)
        span = ((plan.max(axis=1) - corner) / step).astype(np.int64) - low + 1
        counts = span.prod(axis=1)[: keep.sum()]
        triangle = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(triangle)) - np.repeat(np.cumsum(counts) - counts, counts)
        up, across = np.divmod(nth, span[triangle, 0])
        bucket = (low[triangle, 1] + up) * cols + low[triangle, 0] + across
        # The triangles of bucket n, counted by rows from the south-west, begin at ``starts[n]``.
        self.members = triangle[np.argsort(bucket, kind="stable")]
        self.starts = np.append(0, np.cumsum(np.bincount(bucket, minlength=rows * cols)))
        self.grid = (float(corner[0]), float(corner[1]), float(step), int(cols), int(rows))

    def top(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Height of the highest triangle at each point of two flat arrays; NaN for none."""
        return self._search(x, y, np.empty((0, len(x))))[0]

    def holds(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Whether each of z, shaped (heights, points), lies between a triangle and its floor."""
        return self._search(x, y, z)[1]

    def _search(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # One layout and type, so that the loop is compiled only once.
        x, y, z = (np.require(values, np.float64, ["C", "W"]) for values in (x, y, z))
        return _search(self.triangles, self._floors, self.starts, self.members, self.grid, x, y, z)


def is_vertical(triangles: np.ndarray) -> np.ndarray:
    """True for walls, and for triangles without area."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return np.abs(normals[:, 2]) <= 1e-3 * np.linalg.norm(normals, axis=1)


@njit(cache=True, nogil=True)
def _search(
    triangles: np.ndarray,
    floors: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    grid: tuple[float, float, float, int, int],
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    west, south, step, cols, rows = grid
    top = np.full(len(x), np.nan)
    held = np.zeros(z.shape, np.bool_)
    for point in range(len(x)):
        col, row = np.floor((x[point] - west) / step), np.floor((y[point] - south) / step)
        if not (0 <= col < cols and 0 <= row < rows):
            continue
        bucket = int(row) * cols + int(col)
        for member in range(starts[bucket], starts[bucket + 1]):
            t = members[member]
            ax, ay, az = triangles[t, 0, 0], triangles[t, 0, 1], triangles[t, 0, 2]
            bx, by = triangles[t, 1, 0] - ax, triangles[t, 1, 1] - ay
            cx, cy = triangles[t, 2, 0] - ax, triangles[t, 2, 1] - ay
            px, py = x[point] - ax, y[point] - ay
            area = bx * cy - by * cx
            u, v = (px * cy - py * cx) * area, (bx * py - by * px) * area
            whole = area * area  # Dividing by it is slow, so that waits for a hit.
            if min(u, v, whole - u - v) < -_EDGE_SLACK * whole:
                continue
            u, v = u / whole, v / whole
            height = az + u * (triangles[t, 1, 2] - az) + v * (triangles[t, 2, 2] - az)
            if not top[point] >= height:
                top[point] = height
            for level in range(z.shape[0]):
                if floors[t] <= z[level, point] < height:
                    held[level, point] = True
    return top, held
