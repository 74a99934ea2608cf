// Puts the page together.

// Pixels to keep free around what the reader is sent to, so that no control covers it.
const CLEAR_OF_CONTROLS = { paddingTopLeft: [50, 90], paddingBottomRight: [50, 45] };

/** Returns open(latlng, describe, reveal), which shows a pop-up that follows the slider. */
function popupOpener(map, view) {
  const popup = L.popup({ maxWidth: 280, maxHeight: 260, autoPanPaddingTopLeft: [10, 70] });
  view.watch(["step"], () => {
    if (!popup.isOpen()) return;
    popup.options.autoPan = false;
    popup.update();
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && popup.close());

  return (latlng, describe, reveal = false) => {
    popup.options.autoPan = true;
    popup.setLatLng(latlng).setContent(describe).openOn(map);
    if (reveal) byId("stage").scrollIntoView({ block: "nearest" });
  };
}

/** A click describes the topmost thing under it. */
function describeOnClick({ map, open }, parts) {
  const under = (latlng, among) =>
    among.find((part) => map.hasLayer(part.layer) && part.describe(latlng));
  map.on("click", ({ latlng }) => {
    const part = under(latlng, parts);
    if (part) open(latlng, () => part.describe(latlng) ?? "");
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
  const isCompact = across(whole) < 3 * Math.max(across(bounds), 1000);
  map.fitBounds(isCompact ? whole : bounds, { ...CLEAR_OF_CONTROLS, maxZoom: 18, animate: false });
}

function start(map, data) {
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
  const page = { map, data, view, clock, fleet, measures, open: popupOpener(map, view) };

  if (data.plan) {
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
  const stations = addStations(page);
  const trucks = data.plan && addTrucks(page, stations);
  const parts = [trucks, trips, stations, relief, feeder, roads].filter(Boolean);
  for (const { layer } of parts) layer.addTo(map);
  addLayerSwitch(page, parts);
  describeOnClick(page, [trips, feeder, roads].filter(Boolean));
  new ResizeObserver(() => map.invalidateSize()).observe(map.getContainer());
}
