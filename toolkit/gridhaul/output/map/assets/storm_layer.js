// The islands' areas under the feeder, and over it their loads and the lines that are switched.

function describeIsland({ storm, clock, view }, island) {
  const when = `At ${clock.label(view.seconds)}`;
  if (!island.cut_off[view.step]) return card(island.name, [[when, "Not an island"]]);
  const { demand, served } = storm.supply(island.loads);
  const priorities = storm
    .prioritiesIn(island)
    .map(([name, loads]) => [name, `${storm.percent(storm.supply(loads))} served`]);
  return card(`${island.name}: ${storm.verdict(island)}`, [
    [when, `${number(served)} of ${amount(demand, "kW")}`],
    ...priorities,
    ["Cause", storm.cause(island)],
    ["Supply", storm.reason(island)],
  ]);
}

/** A dot that is as bright as the share of a load that is served. */
function paintLoad(context, { x, y }, radius, share, colours) {
  const sector = (colour, size, turns) => {
    context.fillStyle = colour;
    context.beginPath();
    context.moveTo(x, y);
    context.arc(x, y, size, -Math.PI / 2, 2 * Math.PI * turns - Math.PI / 2);
    context.fill();
  };
  sector(colours.dark, radius + 1, 1);
  if (share > 0) sector(colours.lit, radius, share);
}

/** Where the feeder is hidden, an island is an area round each of its stations and no more. */
function addStormLayer(page, feeder) {
  const { map, view, data, storm } = page;
  const { buses, lines } = feeder;
  const { colours } = STYLE;
  const spacing = lines.spacing();
  const hasFeeder = () => map.hasLayer(feeder.layer) || !data.hides_feeder;
  const reach = (scale) => clamp((spacing * scale) / 8, 10, 22);
  const pixel = (x, y, { scale, origin }) => L.point(x, y).multiplyBy(scale).subtract(origin);

  function paintArea(context, frame, island, colour, edge) {
    if (hasFeeder()) {
      lines.stroke(context, island.lines, frame, colour, 2 * (reach(frame.scale) + edge));
      buses.dot(context, island.buses, frame, colour, reach(frame.scale) + edge);
      return;
    }
    context.fillStyle = colour;
    for (const station of island.stations) {
      const [lat, lon] = data.stations[station].at;
      const { x, y } = pixel(worldX(lon), worldY(lat), frame);
      context.beginPath();
      context.arc(x, y, 34 + edge, 0, 2 * Math.PI);
      context.fill();
    }
  }

  const areas = new Sheet(map, "islands", 312, (context, frame) => {
    const isPicked = (island) => island === view.island;
    for (const island of storm.cutOff().sort((a, b) => isPicked(a) - isPicked(b))) {
      paintArea(context, frame, island, colours.ink, isPicked(island) ? 5 : 1);
      paintArea(context, frame, island, colours[storm.state(island)], 0);
    }
  });
  // The pane is see-through, not the paint, or an area would darken wherever its lines meet.
  map.getPane("gh-islands").style.opacity = 0.55;

  const details = new Sheet(map, "outages", 325, (context, frame) => {
    if (!hasFeeder()) return;
    const [out, closed] = [storm.switched("out"), storm.switched("closed")];
    lines.stroke(context, [...out, ...closed], frame, "#fff", 7);
    lines.stroke(context, closed, frame, colours.tie, 4);
    context.setLineDash([3, 7]);
    lines.stroke(context, out, frame, colours.alert, 3.5);
    context.setLineDash([]);

    const radius = clamp(reach(frame.scale) / 4, 2.6, 4.5);
    for (const island of storm.cutOff()) {
      const isLit = Boolean(storm.now(island.former));
      for (const load of island.loads) {
        const bus = storm.loads.bus[load];
        if (!buses.touches(bus, frame)) continue;
        const { demand, served } = storm.supply([load]);
        const share = demand > 0 ? served / demand : Number(isLit);
        paintLoad(context, pixel(buses.left[bus], buses.top[bus], frame), radius, share, colours);
      }
    }
  });

  const marks = addStormMarks(page, feeder, hasFeeder);
  function repaint() {
    areas.repaint();
    details.repaint();
  }
  view.watch(["step", "storage", "island"], repaint);
  // Leaflet says that a layer is removed before the map has let go of it.
  feeder.layer.on("add remove", () =>
    queueMicrotask(() => {
      repaint();
      marks.update();
    }),
  );

  function pick(latlng) {
    if (!hasFeeder()) return null;
    const pixels = reach(pixelsPerWorld(map.getZoom()));
    const [nearBuses, nearLines] = [buses, lines].map((all) =>
      all.near(latlng, map.getZoom(), pixels),
    );
    const island = storm
      .cutOff()
      .find(
        (each) =>
          nearBuses.some((bus) => each.buses.includes(bus)) ||
          nearLines.some((line) => each.lines.includes(line)),
      );
    return island ? () => describeIsland(page, island) : null;
  }

  const layer = L.layerGroup([areas, details, marks.layer]);
  return { name: "Outages and islands", layer, pick };
}
