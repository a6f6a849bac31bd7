// The page's data, as outputs/web_map.py packs it. A point is [east, north] in Web Mercator's
// metres from data.origin. A place is the number of a pixel, or after those that of an address.
const data = JSON.parse(document.getElementById("data").textContent);
const { cols, rows, half, cubics } = data.grid;

const HALF_FLOATS = Float32Array.from({ length: 65536 }, (_, bits) => {
  const sign = bits >> 15 ? -1 : 1, exponent = (bits >> 10) & 31, fraction = (bits & 1023) / 1024;
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
});

async function unpacked(kind, text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Numbers = { u1: Uint8Array, f2: Uint16Array, i4: Int32Array }[kind];
  const width = Numbers.BYTES_PER_ELEMENT, count = planes.length / width;
  const bytes = planes.map((_, at) => planes[(at % width) * count + Math.floor(at / width)]);
  const numbers = new Numbers(bytes.buffer);
  return kind === "f2" ? new Float32Array(count).map((_, at) => HALF_FLOATS[numbers[at]]) : numbers;
}

async function unpackedPoints(text) {
  const steps = await unpacked("i4", text), points = [];
  for (let at = 0, east = 0, north = 0; at < steps.length; at += 2) {
    east += steps[at];
    north += steps[at + 1];
    points.push([east * data.step, north * data.step]);
  }
  return points;
}

async function unpackAll() {
  for (const { answers } of data.networks) {
    for (const name in answers) answers[name] = await unpacked(...answers[name]);
  }
  data.addresses.points = await unpackedPoints(data.addresses.points);
  const corners = await unpackedPoints(data.buildings.corners);
  let end = 0;
  data.buildings = Array.from(await unpacked("i4", data.buildings.sizes), (size) => {
    const ring = corners.slice(end, (end += size));
    return { ring, bounds: L.bounds(ring) };
  });
}

function toPoint(latLng) {
  const { x, y } = L.CRS.EPSG3857.project(latLng);
  return [x - data.origin[0], y - data.origin[1]];
}

function toLatLng([east, north]) {
  return L.CRS.EPSG3857.unproject(L.point(east + data.origin[0], north + data.origin[1]));
}

function cubic(weights, x) {
  return weights[0] + x * (weights[1] + x * (weights[2] + x * weights[3]));
}

// For one northing, a function from an easting to its pixel, or to -1 off the grid.
function pixelsAlong(north) {
  const v = north / half[1];
  const [across, down] = cubics.map((axis) => axis.map((weights) => cubic(weights, v)));
  return (east) => {
    const u = east / half[0], col = Math.floor(cubic(across, u)), row = Math.floor(cubic(down, u));
    const isNear = Math.abs(u) <= 1 && Math.abs(v) <= 1; // Far away, a cubic may turn back.
    return isNear && col >= 0 && col < cols && row >= 0 && row < rows ? row * cols + col : -1;
  };
}
