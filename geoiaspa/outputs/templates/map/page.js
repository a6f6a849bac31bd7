// The controls, and the answer for a place. Text enters the page only as text nodes.
const MOST_MATCHES = 6, MOST_ZOOM = 20, NEAREST_PIXELS = 20, FINGER_PIXELS = 14;
const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function shown() {
  const when = document.querySelector("#when :checked")?.value ?? 0;
  return { map: data.maps[byId("choice").value], network: data.networks[when] };
}

function key(label, colour, className = "") {
  const swatch = Object.assign(element("i"), { className });
  swatch.style.background = colour;
  return element("li", swatch, label);
}

function showLegend() {
  const { answer, unit, swatches } = shown().map;
  const causes = new Set(answer === "cause" ? shown().network.answers.cause : []);
  const listed = swatches.filter(([upper]) => answer !== "cause" || causes.has(upper));
  const items = listed.map(([, colour, label]) => key(label, colour));
  if (unit) items.unshift(element("li", element("b", unit)));
  const byMast = [element("li", "Each mast's area has a colour of its own.")];
  const homes = data.homes?.keys.map(([label, colour]) => key(label, colour, "home")) ?? [];
  byId("legend").replaceChildren(...(answer === "server" ? byMast : items), ...homes);
}

// Where users count only outdoors, a tap on a building gets the service of the nearest open ground.
function nearestUser(place, causes) {
  const row = Math.floor(place / cols), col = place % cols;
  let nearest = -1, least = Infinity;
  for (let r = Math.max(row - NEAREST_PIXELS, 0); r <= Math.min(row + NEAREST_PIXELS, rows - 1); r++) {
    for (let c = Math.max(col - NEAREST_PIXELS, 0); c <= Math.min(col + NEAREST_PIXELS, cols - 1); c++) {
      const distance = Math.hypot(r - row, c - col);
      if (causes[r * cols + c] !== data.nobody && distance < least) [nearest, least] = [r * cols + c, distance];
    }
  }
  return nearest;
}

function answerFor(place, network) {
  const { answers, sectors } = network;
  if (place < 0 || Number.isNaN(answers.exposure_v_m[place])) {
    return [element("p", "This place lies outside the area that was mapped.")];
  }
  const user = answers.cause[place] === data.nobody ? nearestUser(place, answers.cause) : place;
  const rounded = (value) => Number(value.toPrecision(value < 100 ? 2 : 3));
  const facts = {};
  let sentence = "No user is counted here.";
  if (user >= 0) {
    const [server, interferer] = [answers.server, answers.interferer].map((each) => sectors[each[user]]);
    sentence = (user === place ? "" : "On the nearest open ground: ") + data.causes[answers.cause[user]];
    if (data.homes && place < rows * cols) sentence = `If a dish here has a clear view: ${sentence}`;
    // Only the delivered network's tiers are known.
    const tier = network === data.networks[0] && data.homes?.tiers[place - rows * cols];
    if (tier) facts["Best tier"] = `${tier} Mbit/s`;
    facts["A user gets"] = `${rounded(answers.user_rate_mbps[user])} Mbit/s`;
    if (server) {
      const [rsrp, sinr] = [answers.rsrp_dbm, answers.sinr_db].map((each) => Math.round(each[user]));
      facts["Served by"] = server[1];
      facts["Signal"] = `RSRP ${rsrp} dBm, SINR ${sinr} dB`;
    }
    if (interferer) facts["Interferer"] = interferer[1];
  }
  facts["Field"] = `up to ${rounded(answers.exposure_v_m[place])} V/m ${data.fieldNote}`;
  const pairs = Object.entries(facts).flatMap(([term, text]) => [element("dt", term), element("dd", text)]);
  return [element("p", element("b", sentence)), element("dl", ...pairs)];
}

// Case, accents and punctuation make no difference to a search.
function plain(text) {
  return text.toUpperCase().normalize("NFD").replace(/\p{M}/gu, "").replace(/[^\p{L}\p{N}]+/gu, " ").trim();
}

// The numbers of the addresses that hold every word. Those with the most whole words come first,
// so that "Mill Road 1" is not lost among numbers 10 to 19.
function matches(query, keys) {
  const words = plain(query).split(" ").filter(Boolean), found = [];
  keys.forEach((key, number) => {
    if (!words.length || !words.every((word) => key.includes(word))) return;
    const whole = words.filter((word) => key.includes(` ${word} `)).length;
    found.push({ number, whole, length: key.length });
  });
  found.sort((one, other) => other.whole - one.whole || one.length - other.length);
  return found.slice(0, MOST_MATCHES).map(({ number }) => number);
}

function startSearch(choose) {
  const { labels } = data.addresses, search = byId("search"), list = byId("matches");
  const keys = labels.map((label) => ` ${plain(label)} `);
  search.addEventListener("input", () => {
    const buttons = matches(search.value, keys).map((number) => {
      const button = Object.assign(element("button", labels[number]), { type: "button" });
      button.addEventListener("click", () => {
        list.replaceChildren();
        search.blur();
        choose(number);
      });
      return button;
    });
    const isMissing = search.value.trim() && !buttons.length;
    list.replaceChildren(...(isMissing ? [element("p", "No address of the list matches.")] : buttons));
  });
  byId("finder").addEventListener("submit", (event) => {
    event.preventDefault();
    list.querySelector("button")?.click();
  });
}

const map = L.map("map", { maxZoom: MOST_ZOOM, zoomSnap: 0.5, attributionControl: false });

// The number of the home that lies within a finger's width of a point, or -1.
function homeAt(east, north) {
  const away = data.addresses.points.map(([x, y]) => Math.hypot(x - east, y - north));
  const least = away.reduce((one, other) => Math.min(one, other));
  const metres = (2 * Math.PI * L.Projection.SphericalMercator.R) / TILE / 2 ** map.getZoom();
  return least <= FINGER_PIXELS * metres ? away.indexOf(least) : -1;
}

function start() {
  const bounds = L.latLngBounds(toLatLng([-half[0], -half[1]]), toLatLng(half));
  const tiles = new ServiceTiles({ shown, zIndex: 2, maxZoom: MOST_ZOOM });
  const streets = L.tileLayer(`${data.baseMap}/{z}/{x}/{y}.png`, {
    attribution: "© OpenStreetMap contributors",
    referrerPolicy: "origin",
    maxNativeZoom: 19,
    maxZoom: MOST_ZOOM,
  });
  const marker = L.circleMarker([0, 0], { radius: 8, color: "#ffffff", fillColor: "#0072b2", fillOpacity: 1 });
  let chosen = null;

  function showAnswer() {
    const parts = chosen ? answerFor(chosen.place, shown().network) : [element("p", "Tap a place for its answer.")];
    byId("answer").replaceChildren(...(chosen ? [element("h2", chosen.title)] : []), ...parts);
  }

  function choose(place, latLng, title) {
    chosen = { place, title };
    marker.setLatLng(latLng).addTo(map);
    showAnswer();
    map.invalidateSize({ pan: false }); // The answer has taken some of the map's room.
    map.panInside(latLng, { padding: [30, 30] });
  }

  showLegend();
  showAnswer();
  map.invalidateSize().fitBounds(bounds).setMinZoom(map.getZoom() - 2).addLayer(tiles);
  new ResizeObserver(() => map.invalidateSize({ pan: false })).observe(byId("map"));
  L.control.scale({ imperial: false }).addTo(map);
  L.control.attribution({ prefix: false }).addTo(map);

  map.on("click", ({ latlng }) => {
    const [east, north] = toPoint(latlng), { lat, lng } = latlng.wrap();
    byId("matches")?.replaceChildren();
    const home = data.homes ? homeAt(east, north) : -1;
    if (home >= 0) choose(rows * cols + home, toLatLng(data.addresses.points[home]), data.addresses.labels[home]);
    else choose(pixelsAlong(north)(east), latlng, `${lat.toFixed(5)}, ${lng.toFixed(5)}`);
  });
  for (const control of document.querySelectorAll("#choice, #when")) {
    control.addEventListener("change", () => {
      map.removeLayer(tiles).addLayer(tiles); // Leaflet's redraw fails between two zoom levels.
      showLegend();
      showAnswer();
    });
  }
  byId("base").addEventListener("change", ({ target: { checked } }) => {
    if (checked) streets.addTo(map);
    else streets.remove();
    tiles.setOpacity(checked ? 0.6 : 1);
  });
  if (data.addresses.labels.length) {
    startSearch((number) => {
      const latLng = toLatLng(data.addresses.points[number]);
      choose(rows * cols + number, latLng, data.addresses.labels[number]);
      map.setView(latLng, Math.max(map.getZoom(), 17), { animate: false });
    });
  }
}

const started = unpackAll().then(start);
