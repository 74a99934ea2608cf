// Which part of the world the map shows, and how large its symbols can be.

const CROWDED_BELOW = 20000; // Square pixels for each station.

/** Pixels to keep free at the edges, so that no control covers a truck or a name. */
function clearOfControls({ map, data }) {
  const side = clamp(map.getSize().x / 9, 58, 110); // Two trucks stand side by side at a station.
  const hasRemarks = data.schematic || data.plan?.jobs.length || data.plan?.storm;
  const isUnderNotice = data.hides_feeder || (data.synthetic && map.getSize().x < 600);
  const bottom = isUnderNotice ? 100 : hasRemarks ? 65 : 35;
  return {
    paddingTopLeft: [side, byId("overlay").offsetHeight + (data.plan?.storm ? 62 : 50)],
    paddingBottomRight: [side, bottom],
  };
}

function bringIntoView(page, at) {
  page.map.panInside(at, { ...clearOfControls(page), animate: false });
}

/** The stations that a unit visits or a job waits at; all of them before there is a plan. */
function usedStations({ plan, stations }) {
  if (!plan) return new Set(stations.keys());
  const visited = plan.units.flatMap((unit) => unit.station).filter((station) => station >= 0);
  return new Set([...visited, ...plan.jobs.map((job) => job.station)]);
}

/** Shows the fleet's ground, then all stations and the feeder if that does not make it a speck. */
function frameThePlan(page, feeder, roads) {
  const { map, data, fleet } = page;
  const placesOf = (stations) => stations.flatMap(({ at, bus_at }) => [at, bus_at ?? at]);
  const across = (places) => {
    const box = L.latLngBounds(places);
    return Math.max(box.getSouthWest().distanceTo(box.getNorthEast()), 500);
  };
  const widened = (places, more, factor) =>
    across([...places, ...more]) < factor * across(places) ? [...places, ...more] : places;

  let places = placesOf(data.stations);
  if (!places.length) places = (data.schematic ? roads.shapes : feeder.buses).corners();
  if (data.sites) places = [...places, ...new Shapes(data.sites.candidates.shapes).corners()];
  if (fleet?.trips.length) {
    const used = [...usedStations(data)].map((index) => data.stations[index]);
    places = widened([...placesOf(used), ...fleet.routes.corners()], places, 2.5);
  }
  if (!data.hides_feeder) {
    places = widened(places, feeder.buses.corners(), data.schematic ? 1.1 : 3);
    const cutOff = (page.storm?.islands ?? []).flatMap(({ buses }) => buses);
    places = [...places, ...cutOff.map((bus) => feeder.buses.middle(bus)).filter(Boolean)];
  }
  map.fitBounds(places, { ...clearOfControls(page), maxZoom: 18, animate: false });
}

/** {crowded, truckScale}, by the room for each station in view. A truck counts as two. */
function symbolSizes({ map, data, fleet }) {
  const inView = data.stations.filter(({ at }) => map.getBounds().contains(at)).length;
  const { x, y } = map.getSize();
  const room = (x * y) / (inView + 2 * (fleet?.units.length ?? 0)) / CROWDED_BELOW;
  return { crowded: room < 1, truckScale: clamp(room + 0.45, 0.6, 1) };
}
