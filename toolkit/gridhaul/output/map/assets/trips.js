// The routes: all of them dotted, and those under way or of the picked unit bold.

/** The end vertex of each stretch of road that is driven, once: dots drawn twice would merge. */
function distinctStretches({ count, first, lon, lat }) {
  const ends = new Map();
  for (let route = 0; route < count; route++) {
    for (let to = first[route] + 1; to < first[route + 1]; to++) {
      const name = [to - 1, to]
        .map((vertex) => `${lon[vertex]} ${lat[vertex]}`)
        .sort()
        .join();
      if (!ends.has(name)) ends.set(name, to);
    }
  }
  return [...ends.values()];
}

function addTrips({ map, view, clock, data, fleet }) {
  const { routes, trips } = fleet;
  const stretches = distinctStretches(routes);
  let bold = [];

  function paintArrow(context, trip, frame) {
    const { depart, arrive } = trips[trip];
    const [from, to] = [0.7, 0.705].map((share) => {
      const [lat, lon] = fleet.along(trip, depart + share * (arrive - depart));
      return L.point(worldX(lon), worldY(lat)).multiplyBy(frame.scale).subtract(frame.origin);
    });
    context.save();
    context.translate(to.x, to.y);
    context.rotate(Math.atan2(to.y - from.y, to.x - from.x));
    context.fillStyle = INK;
    context.fill(new Path2D("M7 0 L-5 6 L-2 0 L-5 -6 Z"));
    context.restore();
  }

  function paintDotted(context, { scale, origin }) {
    const pixel = (vertex) => [
      routes.x[vertex] * scale - origin.x,
      routes.y[vertex] * scale - origin.y,
    ];
    context.beginPath();
    stretches.forEach((vertex, index) => {
      if (stretches[index - 1] !== vertex - 1) context.moveTo(...pixel(vertex - 1));
      context.lineTo(...pixel(vertex));
    });
    Object.assign(context, { strokeStyle: "#4b5663", lineWidth: 2.2 });
    context.setLineDash([0, 5.5]);
    context.stroke();
    context.setLineDash([]);
  }

  const sheet = new Sheet(map, "trips", 330, (context, frame) => {
    paintDotted(context, frame);
    routes.stroke(context, bold, frame, "#ffffff", 6);
    routes.stroke(context, bold, frame, INK, 3);
    for (const trip of bold) paintArrow(context, trip, frame);
  });

  view.watch(["seconds", "unit"], () => {
    const now = view.unit === null ? fleet.underWay(view.seconds) : fleet.tripsOf.get(view.unit);
    if ((now ?? []).join() === bold.join()) return;
    bold = now ?? [];
    sheet.repaint();
  });

  function title(index) {
    const { unit, origin, destination } = trips[index];
    const [from, to] = [origin, destination].map((station) => data.stations[station].name);
    return `${fleet.units[unit].name}: ${from} → ${to}`;
  }

  function describeTrip(index) {
    const trip = trips[index];
    return card(title(index), [
      ["Leaves", clock.label(trip.depart)],
      ["Arrives", `${clock.label(trip.arrive)}, after ${amount(trip.minutes, "min")}`],
      ["Connects", clock.label(trip.connect)],
      ["Distance", amount(trip.km, "km", 1)],
      ["Energy", amount(trip.energy_kwh, "kWh", 1)],
      trip.streets.length > 0 && ["By", trip.streets.join(", ")],
    ]);
  }

  /** Trips often share a street: the one nearest in time comes first, and the rest fold away. */
  function pick(latlng) {
    const wait = (index) =>
      Math.abs((trips[index].depart + trips[index].arrive) / 2 - view.seconds);
    const found = routes.near(latlng, map.getZoom(), 7).sort((a, b) => wait(a) - wait(b));
    if (!found.length) return null;
    const [nearest, ...others] = found.map(describeTrip);
    const summary = html("summary", {}, `${counted(others.length, "more trip")} this way`);
    const more = others.length > 0 && html("details", { class: "gh-more" }, summary, others);
    const content = html("div", {}, nearest, more);
    return () => content;
  }

  return { name: "Routes", layer: sheet, title, pick, describeTrip };
}
