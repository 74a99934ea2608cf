// Puts the page together.

/** Pixels to keep free around what the reader is sent to, so that no control covers its truck. */
function clearOfControls() {
  const top = byId("overlay").offsetHeight + 50;
  return {
    paddingTopLeft: [45, top],
    paddingBottomRight: [45, byId("schematic").hidden ? 35 : 65],
  };
}

/** Returns open(latlng, describe, offset), which shows a pop-up that follows the slider. */
function popupOpener(map, view) {
  const popup = L.popup({ maxWidth: 280, maxHeight: 260 });
  map.getPane("popupPane").ariaLive = "polite";
  view.watch(["step"], () => {
    if (!popup.isOpen()) return;
    popup.options.autoPan = false;
    popup.update();
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && popup.close());

  return (latlng, describe, offset = [0, 0]) => {
    popup.options.offset = offset;
    popup.options.autoPan = true;
    popup.options.autoPanPaddingTopLeft = [10, byId("overlay").offsetHeight + 16];
    popup.setLatLng(latlng).setContent(describe).openOn(map);
    byId("stage").scrollIntoView({ block: "nearest" });
  };
}

/** A click describes the topmost thing under it. */
function describeOnClick({ map, open }, parts) {
  const under = (latlng, among) =>
    among.reduce((found, { layer, pick }) => found || (map.hasLayer(layer) && pick(latlng)), null);
  map.on("click", ({ latlng }) => {
    const describe = under(latlng, parts);
    if (describe) open(latlng, describe);
  });
  map.on("mousemove", ({ latlng }) => {
    // Roads are everywhere, and too many to search on every move of the pointer.
    const isOver = under(latlng, parts.slice(0, -1));
    map.getContainer().style.cursor = isOver ? "pointer" : "";
  });
}

function frameStations({ map, data, fleet }, feeder) {
  const places = data.stations.flatMap(({ at, bus_at }) => (bus_at ? [at, bus_at] : [at]));
  const bounds = L.latLngBounds([...places, ...(fleet?.routes.corners() ?? [])]);
  // The whole feeder too, unless it reaches so far that the stations would be a speck.
  const whole = L.latLngBounds([...places, ...feeder.buses.corners()]).extend(bounds);
  const across = (box) => box.getSouthWest().distanceTo(box.getNorthEast());
  const isCompact = across(whole) < (data.schematic ? 1.1 : 3) * Math.max(across(bounds), 500);
  map.fitBounds(isCompact ? whole : bounds, { ...clearOfControls(), maxZoom: 18, animate: false });
}

/** The square pixels that the map has for each station, a truck counting as two. */
function roomEach({ map, data, fleet }) {
  const { x, y } = map.getSize();
  return (x * y) / (data.stations.length + 2 * (fleet?.units.length ?? 0));
}

function build(map, data) {
  document.documentElement.lang = "en";
  document.title = `${data.name} · Gridhaul`;
  for (const [name, colour] of Object.entries(data.colours)) {
    document.documentElement.style.setProperty(`--${name}`, colour);
  }
  byId("name").textContent = data.name;
  byId("schematic").hidden = !data.schematic;
  byId("stage").append(map.getContainer());
  map.attributionControl.setPrefix('<a href="https://leafletjs.com">Leaflet</a>');
  L.control.zoom({ position: "bottomright" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);

  const view = new View();
  const clock = data.plan && new Clock(data.plan.clock);
  const fleet = data.plan && new Fleet(data, clock);
  const measures = readMeasures(data, clock);
  const covered = { dots: [], names: [] }; // The stations' boxes, which other things keep clear of.
  const page = { map, data, view, clock, fleet, measures, covered, open: popupOpener(map, view) };

  if (data.plan) {
    if (data.plan.relief[0]?.kind === "overload") view.set({ measure: "loading" });
    page.player = addPlayer(page);
    page.player.seek(tellingMoment(page));
  }
  const roads = addRoads(page);
  const feeder = addFeeder(page);
  const trips = data.plan && addTrips(page);
  if (data.plan) {
    addStrips(page, trips);
    addPlanPanel(page);
    addFeederCard(page);
  } else {
    byId("dock").remove();
    byId("feeder-card").remove();
    addLinksPanel(page);
  }
  const relief = data.plan && addRelief(page, feeder);
  addLegend(page, roads, relief);

  // Only now that the panels have their size does the map have its own.
  map.invalidateSize({ animate: false });
  frameStations(page, feeder);
  page.crowded = roomEach(page) < 20000;
  page.truckScale = clamp(roomEach(page) / 20000 + 0.45, 0.6, 1);
  byId("stage").classList.toggle("gh-crowded", page.crowded);
  const stations = addStations(page);
  const trucks = data.plan && addTrucks(page);
  const names = addStreetNames(page, roads);
  const parts = [trucks, trips, stations, relief, feeder, names, roads].filter(Boolean);
  for (const { layer } of parts) layer.addTo(map);
  addLayerSwitch(page, parts);
  describeOnClick(page, [trips, feeder, roads].filter(Boolean));
  new ResizeObserver(() => map.invalidateSize()).observe(map.getContainer());
}

/** Builds the page once it has room: a notebook may load its cell while that is out of sight. */
function start(map, data) {
  const hasRoom = () => byId("stage").offsetWidth > 150;
  if (hasRoom()) return build(map, data);
  const observer = new ResizeObserver(() => {
    if (!hasRoom()) return;
    observer.disconnect();
    requestAnimationFrame(() => build(map, data));
  });
  observer.observe(byId("stage"));
}
