// The streets, coloured by how far traffic has slowed them.

// Each class holds the speeds from `from` percent of normal up to the class before it.
const CONGESTION = [
  { from: 85, colour: "#d5d9dd", label: "Free" },
  { from: 60, colour: "#eedcb0", label: "60–85%" },
  { from: 35, colour: "#e2b46c", label: "35–60%" },
  { from: 1, colour: "#b5793a", label: "Under 35%" },
  { from: 0, colour: "#4d2f14", label: "Closed" },
];

// Minor, middling and major roads: their width on the ground, and the least on the screen.
const ROAD_RANKS = [
  { metres: 7, pixels: 0.5 },
  { metres: 11, pixels: 1 },
  { metres: 16, pixels: 1.6 },
];
const EQUATOR_METRES = 40075016;

function addRoads({ map, view, clock, data }) {
  const shapes = new Shapes(data.roads.shapes);
  const ranks = unpack(data.roads.rank);
  const names = unpack(data.roads.name);
  const profiles = data.plan ? unpack(data.plan.traffic.profile) : new Float64Array(shapes.count);
  const speeds = data.plan ? unpack(data.plan.traffic.speed_percent) : [100];
  const steps = clock?.steps ?? 1;
  const typicalSize = shapes.typicalSize();
  const worldMetres = EQUATOR_METRES * Math.cos(((shapes.lat[0] ?? 0) * Math.PI) / 180);

  const speedOf = (profile) => speeds[profile * steps + view.step];
  const classOf = (speed) => Math.max(CONGESTION.findIndex(({ from }) => speed >= from), 0);
  let classes = [];

  function width(rank, { scale }) {
    // Long blocks, as on a synthetic grid, would look like threads at their true width.
    const size = Math.max(ROAD_RANKS[rank].metres / worldMetres, typicalSize / 25);
    return clamp(size * scale, ROAD_RANKS[rank].pixels, 9 + 2 * rank);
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

  function describe(latlng) {
    const [road] = shapes.near(latlng, map.getZoom(), 8);
    if (road === undefined) return null;
    const speed = speedOf(profiles[road]);
    const state = speed > 0 ? `${amount(speed, "%")} of normal speed` : "Closed";
    const name = data.roads.names[names[road]] || "Unnamed road";
    return card(name, clock ? [[`At ${clock.label(view.seconds)}`, state]] : []);
  }

  const congested = speeds.some((speed) => classOf(speed) > 0);
  return { name: "Roads", layer: sheet, shapes, describe, congested };
}
