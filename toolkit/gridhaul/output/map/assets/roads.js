// The streets, coloured by how far traffic has slowed them.

// From free to closed. Each class holds the speeds below a percentage of normal.
const CONGESTION = [[Infinity, "Free", STYLE.road], ...STYLE.slowed_roads.toReversed()].map(
  ([below, label, colour]) => ({ below, label, colour }),
);

// Minor, middling and major roads: their width on the ground, and the least on the screen.
const ROAD_RANKS = [
  { metres: 11, pixels: 0.7 },
  { metres: 14, pixels: 1 },
  { metres: 17, pixels: 1.6 },
];
const EQUATOR_METRES = 40075016;

function addRoads({ map, view, clock, data }) {
  const shapes = new Shapes(data.roads.shapes);
  const ranks = unpack(data.roads.rank);
  const names = unpack(data.roads.name);
  const profiles = data.plan ? unpack(data.plan.traffic.profile) : new Float64Array(shapes.count);
  const speeds = data.plan ? unpack(data.plan.traffic.speed_percent) : [100];
  const steps = clock?.steps ?? 1;
  const typicalSize = quantile(shapes.sizes().sort(), 0.5) ?? 0;
  const worldMetres = EQUATOR_METRES * Math.cos(((shapes.lat[0] ?? 0) * Math.PI) / 180);

  const nameOf = (road) => data.roads.names[names[road]];
  const speedOf = (profile) => speeds[profile * steps + view.step];
  // A road with no known speed counts as free.
  const classOf = (speed) =>
    Number.isNaN(speed) ? 0 : CONGESTION.findLastIndex(({ below }) => speed < below);
  let classes = [];

  function width(rank, { scale }) {
    // Long blocks, as on a synthetic grid, would look like threads at their true width.
    const size = Math.max(ROAD_RANKS[rank].metres / worldMetres, typicalSize / 18);
    return clamp(size * scale, ROAD_RANKS[rank].pixels, 11 + 2 * rank);
  }

  const sheet = new Sheet(map, "roads", 310, (context, frame) => {
    const kinds = CONGESTION.length;
    const groups = grouped(shapes.count, (road) => ranks[road] * kinds + classes[profiles[road]]);
    for (const key of [...groups.keys()].sort((a, b) => a - b)) {
      const { colour } = CONGESTION[key % kinds];
      shapes.stroke(context, groups.get(key), frame, colour, width(Math.floor(key / kinds), frame));
    }
  });

  // A region's roads take a while to draw, so they are drawn again only when a colour changes.
  view.watch(["step"], () => {
    const now = Array.from({ length: speeds.length / steps }, (_, each) => classOf(speedOf(each)));
    if (now.join() === classes.join()) return;
    classes = now;
    sheet.repaint();
  });

  function describe(road) {
    const speed = speedOf(profiles[road]);
    const state = speed > 0 ? `${amount(speed, "%")} of normal speed` : "Closed";
    const name = nameOf(road) || "Unnamed road";
    return card(name, clock ? [[`At ${clock.label(view.seconds)}`, state]] : []);
  }

  function pick(latlng) {
    const [road] = shapes.near(latlng, map.getZoom(), 8);
    return road === undefined ? null : () => describe(road);
  }

  const congested = speeds.some((speed) => classOf(speed) > 0);
  return { name: "Roads", layer: sheet, shapes, nameOf, pick, congested };
}
