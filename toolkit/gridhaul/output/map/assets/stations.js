// The stations: their names, their links to road and bus, and the jobs that wait at them.

const STATION_SIZE = 14;
const LABEL_HEIGHT = 17;

function describeStation({ data, view, clock }, index) {
  const station = data.stations[index];
  const jobs = (data.plan?.jobs ?? []).filter((job) => job.station === index);
  const jobRows = jobs.map((job) => [job.name, jobState(job, view.step, clock)]);
  return card(station.name, [
    ["Bus", station.bus],
    station.bus_distance_m !== null && ["To the bus", distance(station.bus_distance_m)],
    ["To the road", distance(station.road_distance_m)],
    ...jobRows,
  ]);
}

function jobState(job, step, clock) {
  if (job.demand_kw[step] > 0) {
    return `${number(job.served_kw[step])} of ${amount(job.demand_kw[step], "kW")} served`;
  }
  return `${clock.label(job.start)} to ${clock.label(job.end)}`;
}

/** Lines from each station to its bus, which is ringed, and to its place on the road. */
function stationLinks({ map, data, crowded }) {
  map.createPane("gh-links").style.zIndex = 340;
  const style = { pane: "gh-links", color: INK, weight: crowded ? 1 : 1.6, interactive: false };
  const layers = [];
  for (const { at, kerb_at, bus_at, bus_distance_m } of data.stations) {
    layers.push(L.polyline([at, kerb_at], { ...style, color: "#7b8590", weight: 1.3 }));
    if (!bus_at) continue;
    layers.push(L.polyline([at, bus_at], { ...style, className: "gh-bus-link" }));
    // A bus right under its station gets a ring that shows around the station's square.
    const radius = (bus_distance_m !== null && bus_distance_m < 3 ? 12 : 6) - (crowded ? 2.5 : 0);
    layers.push(L.circleMarker(bus_at, { ...style, radius, fill: false }));
  }
  return layers;
}

function addStations(page) {
  const { map, view, data, open, covered } = page;
  const visited = new Set(data.plan?.units.flatMap((unit) => unit.station) ?? data.stations.keys());
  const jobs = data.plan?.jobs ?? [];

  const stations = data.stations.map((station, index) => {
    const ownJobs = jobs.filter((job) => job.station === index);
    const node = drawing(ownJobs.length ? "job-station" : "station");
    const [button, label] = node.children;
    node.classList.toggle("gh-unused", !visited.has(index) && !ownJobs.length);
    label.textContent = button.ariaLabel = button.title = station.name;
    L.DomEvent.on(button, "click", (event) => {
      L.DomEvent.stop(event);
      open(station.at, () => describeStation(page, index));
    });
    const icon = L.divIcon({ html: node, className: "", iconSize: [0, 0] });
    const marker = L.marker(station.at, { icon, keyboard: false, interactive: false });
    const importance = 2 * ownJobs.length + visited.has(index);
    return { at: station.at, node, label, marker, ownJobs, importance };
  });

  /** Puts each name below or beside its station, and hides those that find no room. */
  function placeLabels() {
    const places = stations.map(({ at }) => map.project(at));
    const widths = stations.map(({ label }) => label.offsetWidth);
    const square = ({ x, y }) => ({ x, y, width: STATION_SIZE, height: STATION_SIZE });
    const rings = data.stations.map(({ at, bus_at }) => square(map.project(bus_at ?? at)));
    Object.assign(covered, { dots: places.map(square), names: [] });
    const order = [...stations.keys()].sort(
      (a, b) => stations[b].importance - stations[a].importance,
    );
    for (const index of order) {
      const width = widths[index];
      const beside = width / 2 + 13;
      const below = page.crowded ? 17 : 21;
      const box = ([x, y]) => ({ ...places[index].add([x, y]), width, height: LABEL_HEIGHT });
      const taken = [...covered.dots, ...covered.names];
      const choices = [
        [0, below],
        [-beside, 4],
        [beside, 4],
        [6 - beside, below],
      ].filter((offset) => isFree(box(offset), taken));
      const offset = choices.find((each) => isFree(box(each), rings)) ?? choices[0];
      const { style } = stations[index].label;
      style.visibility = offset ? "" : "hidden";
      if (!offset) continue;
      style.translate = `${offset[0] - width / 2}px ${offset[1] - LABEL_HEIGHT / 2}px`;
      covered.names.push({ ...box(offset), label: stations[index].label });
    }
  }

  view.watch(["step", "storage"], () => {
    for (const { node, ownJobs } of stations) {
      const active = ownJobs.filter((job) => job.demand_kw[view.step] > 0);
      const isServed = (job) =>
        view.storage === "plan" && job.served_kw[view.step] >= 0.995 * job.demand_kw[view.step];
      if (!active.length) delete node.dataset.job;
      else node.dataset.job = active.every(isServed) ? "served" : "short";
    }
  });

  const markers = stations.map(({ marker }) => marker);
  const layer = L.layerGroup([...stationLinks(page), ...markers]).addTo(map);
  placeLabels();
  layer.on("add", placeLabels);
  map.on("zoomend", placeLabels);
  return { name: "Stations", layer };
}
