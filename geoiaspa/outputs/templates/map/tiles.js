// Leaflet's tiles, each painted with the chosen map, the buildings and the masts.
const TILE = 256, SHARPNESS = Math.min(Math.ceil(window.devicePixelRatio), 2);
const UNSERVED = "#000000", UNKNOWN = "#a0a0a0", BEAM = "#e7298a", INK = "#1a1a1a";
const BEAM_PIXELS = 20, SMALLEST_BUILDING_PIXELS = 3, MOST_NUMBERED_MASTS = 8; // on one tile

function asPixel(colour) {
  const rgb = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...rgb, 255).buffer)[0];
}

// A function from a place to its colour on that map. It gives 0, which is clear, for no value.
function colouring({ answer, swatches }, { answers, masts, sectors }) {
  const values = answers[answer], unserved = asPixel(UNSERVED);
  const without = (place) => (answers.cause[place] === data.nobody ? 0 : unserved);
  if (answer === "server") {
    const bySite = new Map(swatches.map(([id, colour]) => [id, colour]));
    const colours = sectors.map(([mast]) => asPixel(bySite.get(masts[mast][0]) ?? UNKNOWN));
    return (place) => colours[values[place]] ?? without(place);
  }
  const colours = swatches.map(([, colour]) => asPixel(colour));
  return (place) => colours[swatches.findIndex(([upper]) => values[place] <= upper)] ?? without(place);
}

function paintValues(context, west, north, metres, colourOf) {
  const size = TILE * SHARPNESS, step = metres / SHARPNESS;
  const image = context.createImageData(size, size), pixels = new Uint32Array(image.data.buffer);
  for (let y = 0, last = -1, colour = 0; y < size; y++) {
    const placeAt = pixelsAlong(north - (y + 0.5) * step);
    for (let x = 0; x < size; x++) {
      const place = placeAt(west + (x + 0.5) * step);
      if (place !== last) colour = place < 0 ? 0 : colourOf(place);
      last = place;
      pixels[y * size + x] = colour;
    }
  }
  context.putImageData(image, 0, 0);
}

function paintBuildings(context, onTile, tileBounds, metres) {
  context.beginPath();
  for (const { ring, bounds } of data.buildings) {
    const size = Math.max(bounds.max.x - bounds.min.x, bounds.max.y - bounds.min.y) / metres;
    if (size < SMALLEST_BUILDING_PIXELS || !tileBounds.intersects(bounds)) continue;
    context.moveTo(...onTile(ring[0]));
    for (const corner of ring) context.lineTo(...onTile(corner));
  }
  Object.assign(context, { strokeStyle: INK, lineWidth: metres > 3 ? 0.35 : 0.8 });
  context.stroke();
}

// The homes of fixed wireless, each in the colour of whether it is served.
function paintHomes(context, onTile, metres, causes) {
  const radius = Math.min(Math.max(8 / metres, 1.5), 5);
  Object.assign(context, { strokeStyle: INK, lineWidth: radius / 4 });
  data.addresses.points.forEach((point, number) => {
    const [x, y] = onTile(point);
    if (Math.max(Math.abs(x - TILE / 2), Math.abs(y - TILE / 2)) > TILE / 2 + 2 * radius) return;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = data.homes.keys[Number(causes[rows * cols + number] >= data.homes.leftOutFrom)][1];
    context.fill();
    context.stroke();
  });
}

// Masts are numbered only where the reader has zoomed in so far that they stand apart.
function paintMasts(context, onTile, metres, masts) {
  const tiles = (4 * half[0] * half[1]) / (TILE * metres) ** 2;
  const isNumbered = masts.length <= MOST_NUMBERED_MASTS * Math.max(tiles, 2);
  Object.assign(context, { font: "bold 11px sans-serif", textAlign: "center", textBaseline: "middle" });
  for (const [id, east, north, azimuths] of masts) {
    const [x, y] = onTile([east, north]);
    if (Math.max(Math.abs(x - TILE / 2), Math.abs(y - TILE / 2)) > TILE) continue;
    for (const azimuth of isNumbered ? azimuths : []) {
      const angle = ((azimuth - 90) * Math.PI) / 180;
      context.beginPath();
      context.moveTo(x, y);
      context.lineTo(x + BEAM_PIXELS * Math.cos(angle), y + BEAM_PIXELS * Math.sin(angle));
      Object.assign(context, { strokeStyle: BEAM, lineWidth: 2.5 });
      context.stroke();
    }
    const radius = isNumbered ? 9 : 2.5;
    const wide = isNumbered ? Math.max(radius, context.measureText(id).width / 2 + 3) : radius;
    context.beginPath();
    context.roundRect(x - wide, y - radius, 2 * wide, 2 * radius, radius);
    Object.assign(context, { fillStyle: "#ffffff", strokeStyle: INK, lineWidth: 1 });
    context.fill();
    context.stroke();
    context.fillStyle = INK;
    if (isNumbered) context.fillText(id, x, y + 0.5);
  }
}

// Its option `shown` gives the map and the network that the reader has chosen.
const ServiceTiles = L.GridLayer.extend({
  createTile({ x, y, z }) {
    const canvas = document.createElement("canvas"), context = canvas.getContext("2d");
    canvas.width = canvas.height = TILE * SHARPNESS;
    const world = 2 * Math.PI * L.Projection.SphericalMercator.R, span = world / 2 ** z;
    const west = x * span - world / 2 - data.origin[0], north = world / 2 - y * span - data.origin[1];
    const metres = span / TILE, { map, network } = this.options.shown();
    const onTile = (point) => [(point[0] - west) / metres, (north - point[1]) / metres];
    paintValues(context, west, north, metres, colouring(map, network));
    context.scale(SHARPNESS, SHARPNESS);
    paintBuildings(context, onTile, L.bounds([west, north - span], [west + span, north]), metres);
    if (data.homes) paintHomes(context, onTile, metres, network.answers.cause);
    paintMasts(context, onTile, metres, network.masts);
    return canvas;
  },
  // Leaflet would fold a tile beyond the 180th meridian back to the other side of the world.
  _wrapCoords: (coords) => coords,
});
