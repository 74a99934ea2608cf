// Writes street names along the roads, so that the map can be read with no base map.

const NAME_HEIGHT = 11;
const BESIDE_STREET = 10; // Pixels from its middle, which is where routes are drawn.
// Farther out, or with more roads in view, the streets are too small to write on.
const LEAST_ZOOM_TO_NAME = 13;
const MOST_ROADS_TO_NAME = 4000;

/** The middle and slope of the roads' longest straight, in the pixels of map.project(). */
function longestStraight(shapes, roads, frame) {
  let best = null;
  for (const road of roads) {
    for (let to = shapes.first[road] + 1; to < shapes.first[road + 1]; to++) {
      const [dx, dy] = [shapes.x[to] - shapes.x[to - 1], shapes.y[to] - shapes.y[to - 1]];
      const [x, y] = [shapes.x[to] - dx / 2, shapes.y[to] - dy / 2];
      const length = Math.hypot(dx, dy);
      const isInView = frame.left < x && x < frame.right && frame.top < y && y < frame.bottom;
      if (!isInView || length <= (best?.length ?? 0)) continue;
      best = { x: x * frame.scale, y: y * frame.scale, length, angle: Math.atan(dy / dx) };
    }
  }
  return best;
}

/** Small boxes along the street that together cover a slanting name. */
function nameBoxes({ x, y, angle }, width) {
  const count = Math.ceil(width / NAME_HEIGHT) + 1;
  return Array.from({ length: count }, (_, index) => {
    const along = (index / (count - 1) - 0.5) * width;
    const centre = { x: x + along * Math.cos(angle), y: y + along * Math.sin(angle) };
    return { ...centre, width: 2 * NAME_HEIGHT, height: 2 * NAME_HEIGHT };
  });
}

/** Names each street that is long and straight enough, longest first, clear of all else. */
function paintStreetNames(context, frame, { shapes, nameOf }, feederLines, taken) {
  if (frame.scale < pixelsPerWorld(LEAST_ZOOM_TO_NAME)) return;
  const streets = grouped(shapes.count, (road) => shapes.touches(road, frame) && nameOf(road));
  if (shapes.count - (streets.get(false)?.length ?? 0) > MOST_ROADS_TO_NAME) return;

  context.font = `${NAME_HEIGHT - 1}px ${getComputedStyle(byId("page")).fontFamily}`;
  context.textAlign = "center";
  context.textBaseline = "middle";
  context.fillStyle = "#7a848f";
  context.strokeStyle = "#f6f7f5";
  context.lineWidth = 3;

  const meetsFeeder = ({ x, y }) =>
    feederLines.within(x / frame.scale, y / frame.scale, BESIDE_STREET / frame.scale).length > 0;

  for (const [name, roads] of [...streets].sort(([, a], [, b]) => b.length - a.length)) {
    const spot = name && longestStraight(shapes, roads, frame);
    if (!spot) continue;
    const boxes = nameBoxes(spot, context.measureText(name).width);
    const isOnStreet = ({ x, y }) =>
      roads.some((road) => shapes.gap(road, x / frame.scale, y / frame.scale) * frame.scale < 4);
    if (![boxes[0], boxes.at(-1)].every(isOnStreet)) continue;
    if (!boxes.every((box) => isFree(box, taken))) continue;
    if (boxes.some(meetsFeeder)) continue;
    taken.push(...boxes);

    context.save();
    context.translate(spot.x - frame.origin.x, spot.y - frame.origin.y);
    context.rotate(spot.angle);
    context.strokeText(name, 0, -BESIDE_STREET);
    context.fillText(name, 0, -BESIDE_STREET);
    context.restore();
  }
}

/** The layer of names, or null if no road has one. */
function addStreetNames({ map, data, covered }, roads, feeder) {
  if (!data.roads.names.some(Boolean)) return null;
  const sheet = new Sheet(map, "names", 315, (context, frame) =>
    paintStreetNames(context, frame, roads, feeder.lines, [...covered.dots, ...covered.names]),
  );
  return { name: "Street names", layer: sheet };
}
