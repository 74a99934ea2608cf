// The signs of a storm: what is out or closed, backup generators, priority loads, islands' labels.

const CHANGES = {
  out: { sign: "out", label: "Line out" },
  "source out": { sign: "out", label: "Source out" },
  closed: { sign: "tie", label: "Tie closed" },
};
const MOST_NAMED_LOADS = 4; // With more priority loads than this, their names would bury the map.

/** One of the signs in page.html, as the map and the legend show it. */
function stormSign(name, state = "") {
  const attributes = { class: `gh-storm-sign gh-${name}-sign`, "data-state": state };
  const picture = svg("use", { href: `#gh-sign-${name}` });
  return svg("svg", { ...attributes, viewBox: "-10 -10 20 20", "aria-hidden": true }, picture);
}

/** A sign on the feeder. state() gives its look, or nothing while it is not shown. */
function stormMark(page, { at, name, title, caption, state, describe }) {
  const sign = stormSign(name);
  const button = html("button", { title, "aria-label": title }, sign);
  const node = html("div", { class: "gh-storm-mark" }, button, caption && html("span", {}, caption));
  const marker = buttonMarker(page, at, node, () => page.open(at, describe));
  marker.setZIndexOffset(name === "priority" ? 0 : 1000);
  return { at, name, node, sign, marker, state, caption };
}

function switchingMarks({ storm, clock, data }, { buses, lines }) {
  return storm.switching.map((row) => {
    const isLine = row.line >= 0;
    const { sign, label } = CHANGES[row.change];
    const element = isLine ? data.lines.names[row.line] : `Bus ${data.buses.names[row.bus]}`;
    const [from, until] = [row.from, row.to].map((step) => clock.label(step * clock.stepSeconds));
    const title = `${label}: ${element}`;
    const rows = Object.entries({ Outage: row.outage, From: from, Until: until });
    return {
      at: isLine ? lines.middle(row.line) : buses.middle(row.bus),
      name: sign,
      title,
      state: () => storm.holds(row) && "on",
      describe: () => card(title, rows),
    };
  });
}

function generatorMarks({ storm, clock, view }, { buses }) {
  return storm.generators.map((generator) => {
    const { name, bus, kw, rated_kw } = generator;
    const island = () => storm.cutOff().find(({ generators }) => generators.includes(generator));
    const forms = () => island() && storm.now(island().former) === name;
    const describe = () =>
      card(name, [
        [`At ${clock.label(view.seconds)}`, `${number(storm.now(kw))} of ${brief(rated_kw, "kW")}`],
        forms() && ["Forms", island().name],
      ]);
    const state = () => (forms() ? "forming" : storm.now(kw) > 0 ? "lit" : "idle");
    const title = `Backup generator: ${name}`;
    return { at: buses.middle(bus), name: "generator", title, state, describe };
  });
}

function priorityMarks({ storm, clock, view, data }, { buses }) {
  const { bus, priority } = storm.loads;
  const loads = [...priority.keys()].filter((load) => priority[load]);
  return loads.map((load) => {
    const island = () => storm.cutOff().find((each) => each.loads.includes(load));
    function describe() {
      const { demand, served } = storm.supply([load]);
      const supply = `${number(served)} of ${amount(demand, "kW")} served`;
      return card(priority[load], [
        ["Bus", data.buses.names[bus[load]]],
        [`At ${clock.label(view.seconds)}`, island() ? supply : "On the grid"],
      ]);
    }
    return {
      at: buses.middle(bus[load]),
      name: "priority",
      title: `Priority load: ${priority[load]}`,
      caption: loads.length <= MOST_NAMED_LOADS && priority[load],
      state: () => island() && storm.loadState(island(), [load]),
      describe,
    };
  });
}

/** The places that stand for an island, the most central first. */
function islandPlaces({ data }, { buses }, island, hasFeeder) {
  const places = hasFeeder
    ? island.buses.map((bus) => buses.middle(bus)).filter(Boolean)
    : island.stations.map((station) => data.stations[station].at);
  if (!places.length) return [];
  const centre = L.latLngBounds(places).getCenter();
  return places.sort((a, b) => centre.distanceTo(a) - centre.distanceTo(b));
}

/** Islands may cross each other, above all in a schematic, so the reader can pick one out. */
function outlineOnHover({ view }, node, island) {
  L.DomEvent.on(node, "pointerenter focus", () => view.set({ island }));
  L.DomEvent.on(node, "pointerleave blur", () => view.set({ island: null }));
}

function islandLabel(page, island) {
  const [verdict, former] = [html("b"), html("small")];
  const button = html("button", {}, verdict, former);
  outlineOnHover(page, button, island);
  const stem = html("i", { class: "gh-stem" });
  const node = html("div", { class: "gh-island-label" }, stem, button);
  const describe = () => page.open(marker.getLatLng(), () => describeIsland(page, island));
  const marker = buttonMarker(page, [0, 0], node, describe).setZIndexOffset(2e4);
  return { island, node, button, stem, verdict, former, marker };
}

/** Stands a label near its island, where it covers the least. Returns the box that it takes. */
function placeIslandLabel({ map }, { button, stem, marker }, places, { signs, buses }) {
  // Wider than the text, so that a label stays put while its figure changes.
  const [width, height] = [20 * Math.ceil(button.offsetWidth / 20) + 8, button.offsetHeight + 6];
  const frame = map.getPixelBounds();
  const top = frame.min.y + byId("overlay").offsetHeight + 12;
  const bottom = frame.max.y - byId("notices").offsetHeight - 36;
  const inView = places.filter((at) => frame.contains(map.project(at)));
  const every = Math.ceil(inView.length / 10);
  const anchors = inView.length ? inView.filter((_, index) => index % every === 0) : [places[0]];

  let best = { cost: Infinity };
  for (const [rank, at] of anchors.entries()) {
    for (const gap of [16, 44, 80]) {
      for (let turn = 0; turn < 8; turn++) {
        const [across, down] = [Math.cos, Math.sin].map((part) => part((turn * Math.PI) / 4));
        const offset = L.point(across * (width / 2 + gap), down * (height / 2 + gap));
        const box = { ...map.project(at).add(offset), width, height };
        const hits = (others) => others.filter((other) => !isFree(box, [other])).length;
        const isCut =
          box.x - width / 2 < frame.min.x ||
          box.x + width / 2 > frame.max.x ||
          box.y - height / 2 < top ||
          box.y + height / 2 > bottom;
        const cost = 1000 * isCut + 150 * hits(signs) + 15 * hits(buses) + gap + rank;
        if (cost < best.cost) best = { cost, at, offset, box };
      }
    }
  }
  const { at, offset, box } = best;
  marker.setLatLng(at);
  button.style.translate = `calc(${offset.x}px - 50%) calc(${offset.y}px - 50%)`;
  stem.style.width = `${Math.hypot(offset.x, offset.y)}px`;
  stem.style.rotate = `${Math.atan2(offset.y, offset.x)}rad`;
  return box;
}

function addStormMarks(page, feeder, hasFeeder) {
  const { map, view, storm, covered, truckScale } = page;
  const marks = [priorityMarks, switchingMarks, generatorMarks]
    .flatMap((make) => make(page, feeder))
    .filter(({ at }) => at)
    .map((mark) => stormMark(page, mark));
  const labels = storm.islands.map((island) => islandLabel(page, island));
  const layer = L.layerGroup([...marks, ...labels].map(({ marker }) => marker));
  const box = (at, width, height = width) => ({ ...map.project(at), width, height });
  let arranged = "";

  function arrange(shown) {
    const overStations = covered.dots.map(({ x, y }) => {
      return { x, y: y - 25 * truckScale, width: 70 * truckScale, height: 40 * truckScale };
    });
    const visible = marks.filter(({ node }) => !node.hidden);
    const signs = [...covered.dots, ...covered.names, ...overStations];
    // A generator's sign stands to the right of its bus.
    const generators = visible.filter(({ name }) => name === "generator");
    signs.push(...generators.map(({ at }) => ({ ...box(at, 18), ...map.project(at).add([17, 4]) })));
    for (const { at, node, caption } of visible.filter((mark) => mark.caption)) {
      const text = node.lastChild;
      const width = text.offsetWidth || 6 * caption.length;
      const beside = [-1, 1].map((side) => L.point(side * (width / 2 + 11), 0));
      const offsets = [...beside, L.point(0, 15), L.point(0, -15)];
      const taken = (offset) => ({ ...map.project(at).add(offset), width, height: 14 });
      const offset = offsets.find((each) => isFree(taken(each), signs));
      text.style.visibility = offset ? "" : "hidden"; // It finds room as the reader zooms in.
      if (!offset) continue;
      text.style.translate = `calc(${offset.x}px - 50%) calc(${offset.y}px - 50%)`;
      signs.push(taken(offset));
    }
    signs.push(...visible.map(({ at }) => box(at, 18)));

    const places = shown.map(({ island }) => islandPlaces(page, feeder, island, hasFeeder()));
    const every = Math.ceil(places.flat().length / 300);
    const sample = places.flat().filter((_, index) => index % every === 0);
    const buses = sample.map((at) => box(at, 16));
    shown.forEach((label, index) => {
      const taken = placeIslandLabel(page, label, places[index], { signs, buses });
      signs.push(taken, taken, taken); // To cover another label is worse than to cover a sign.
    });
  }

  function update() {
    for (const { node, sign, state } of marks) {
      sign.dataset.state = (hasFeeder() && state()) || "";
      node.hidden = !sign.dataset.state;
    }
    for (const { island, node, button, verdict, former } of labels) {
      const hasPlace = hasFeeder()
        ? island.buses.some((bus) => feeder.buses.middle(bus))
        : island.stations.length;
      node.hidden = !(island.cut_off[view.step] && hasPlace);
      if (node.hidden) continue;
      button.dataset.state = storm.state(island);
      setText(verdict, `${island.name}: ${storm.verdict(island)}`);
      setText(former, storm.now(island.former) && `formed by ${storm.now(island.former)}`);
    }
    const shown = labels.filter(({ node }) => !node.hidden);
    const sizes = shown.map(({ island, button }) => [
      island.name,
      Math.ceil(button.offsetWidth / 20),
      button.offsetHeight,
    ]);
    const layout = JSON.stringify([sizes, map.getPixelBounds(), hasFeeder()]);
    if (layout !== arranged) arrange(shown);
    arranged = layout;
  }

  view.watch(["step", "storage"], update);
  map.on("moveend", update);
  layer.on("add", update);
  return { layer, update };
}
