// Puts the page together.

function build(map, data) {
  document.documentElement.lang = "en";
  document.title = `${data.name} · Gridhaul`;
  for (const [name, colour] of Object.entries(STYLE.colours)) {
    document.documentElement.style.setProperty(`--${name}`, colour);
  }
  byId("name").textContent = data.name;
  byId("synthetic").hidden = !data.synthetic;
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
  page.storm = data.plan?.storm && new Storm(data, view, clock, fleet);
  if (page.storm) fleet.storm = page.storm;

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
    addPlanPanel(page, feeder);
    addFeederCard(page);
  } else {
    byId("dock").remove();
    byId("feeder-card").remove();
    if (!data.sites) addLinksPanel(page);
  }
  const sites = data.sites && addSites(page);
  const relief = data.plan && addRelief(page, feeder);
  addLegend(page, roads, relief);

  // Only now that the panels have their size does the map have its own.
  map.invalidateSize({ animate: false });
  frameThePlan(page, feeder, roads);
  Object.assign(page, symbolSizes(page));
  byId("stage").classList.toggle("gh-crowded", page.crowded);
  const stations = addStations(page);
  const trucks = data.plan && addTrucks(page);
  const names = addStreetNames(page, roads, feeder);
  const outages = page.storm && addStormLayer(page, feeder);
  const parts = [trucks, trips, stations, outages, relief, feeder, names, roads].filter(Boolean);
  if (sites) parts.push(sites.candidates, sites.reach);
  for (const { layer } of parts) layer.addTo(map);
  addLayerSwitch(page, parts);
  if (data.schematic) addSchematicNotice(page, feeder, [stations.busLinks, relief?.layer]);
  describeOnClick(page, [sites?.candidates, trips, feeder, outages, roads].filter(Boolean));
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
