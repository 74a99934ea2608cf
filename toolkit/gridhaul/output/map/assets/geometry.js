// Draws and searches tens of thousands of lines, with no Leaflet layer for each.

// Web Mercator, with the world as a unit square.
const worldX = (lon) => lon / 360 + 0.5;
const worldY = (lat) => 0.5 - Math.atanh(Math.sin((lat * Math.PI) / 180)) / (2 * Math.PI);
const pixelsPerWorld = (zoom) => 256 * 2 ** zoom;

function distanceToSegment(x, y, x0, y0, x1, y1) {
  const dx = x1 - x0;
  const dy = y1 - y0;
  const along = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy) || 0, 0, 1);
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

/** Lines and points in flat arrays. A point has one vertex, and what has no place has none. */
class Shapes {
  constructor(packed) {
    const sizes = unpack(packed.sizes);
    this.count = sizes.length;
    this.lon = unpack(packed.lon);
    this.lat = unpack(packed.lat);
    this.x = this.lon.map(worldX);
    this.y = this.lat.map(worldY);
    this.first = new Uint32Array(this.count + 1);
    sizes.forEach((size, shape) => (this.first[shape + 1] = this.first[shape] + size));

    this.left = new Float64Array(this.count).fill(Infinity);
    this.right = new Float64Array(this.count).fill(-Infinity);
    this.top = this.left.slice();
    this.bottom = this.right.slice();
    for (let shape = 0; shape < this.count; shape++) {
      for (let vertex = this.first[shape]; vertex < this.first[shape + 1]; vertex++) {
        this.left[shape] = Math.min(this.left[shape], this.x[vertex]);
        this.right[shape] = Math.max(this.right[shape], this.x[vertex]);
        this.top[shape] = Math.min(this.top[shape], this.y[vertex]);
        this.bottom[shape] = Math.max(this.bottom[shape], this.y[vertex]);
      }
    }
  }

  /** Opposite corners of all the shapes, as Leaflet takes them; none if nothing has a place. */
  corners() {
    if (!this.lon.length) return [];
    return [smallest, largest].map((end) => [end(this.lat), end(this.lon)]);
  }

  /** The diagonal of each shape that has any extent, as a share of the world. */
  sizes() {
    const diagonal = (left, shape) =>
      Math.hypot(this.right[shape] - left, this.bottom[shape] - this.top[shape]);
    return this.left.map(diagonal).filter((size) => size > 0 && size < Infinity);
  }

  /** About how far apart the lines run: their area over their length. */
  spacing() {
    const length = this.sizes().reduce((sum, size) => sum + size, 0);
    const span = (values) => largest(values) - smallest(values);
    return length && Math.max(span(this.x), span(this.y)) ** 2 / length;
  }

  /** The point halfway along a shape, or null if it has no place. */
  middle(shape) {
    const [first, last] = [this.first[shape], this.first[shape + 1] - 1];
    if (last < first) return null;
    const length = (to) => Math.hypot(this.x[to] - this.x[to - 1], this.y[to] - this.y[to - 1]);
    let ahead = 0;
    for (let to = first + 1; to <= last; to++) ahead += length(to) / 2;
    for (let to = first + 1; to <= last && ahead > 0; to++) {
      const share = ahead / length(to);
      const between = (values) => values[to - 1] + share * (values[to] - values[to - 1]);
      if (share <= 1) return [this.lat, this.lon].map(between);
      ahead -= length(to);
    }
    return [this.lat[first], this.lon[first]];
  }

  touches(shape, box) {
    return (
      this.right[shape] >= box.left &&
      this.left[shape] <= box.right &&
      this.bottom[shape] >= box.top &&
      this.top[shape] <= box.bottom
    );
  }

  /** Adds a line to the canvas's path, without the vertices that are too close to tell apart. */
  trace(context, shape, { scale, origin }) {
    const last = this.first[shape + 1] - 1;
    let penX = this.x[this.first[shape]] * scale - origin.x;
    let penY = this.y[this.first[shape]] * scale - origin.y;
    context.moveTo(penX, penY);
    for (let vertex = this.first[shape] + 1; vertex <= last; vertex++) {
      const x = this.x[vertex] * scale - origin.x;
      const y = this.y[vertex] * scale - origin.y;
      if (vertex < last && Math.abs(x - penX) + Math.abs(y - penY) < 2) continue;
      context.lineTo(x, y);
      penX = x;
      penY = y;
    }
  }

  /** Strokes those of the shapes that are in the frame. */
  stroke(context, shapes, frame, colour, width) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.beginPath();
    let traced = 0;
    for (const shape of shapes) {
      if (!this.touches(shape, frame)) continue;
      this.trace(context, shape, frame);
      // Browsers draw many short paths far faster than one long one.
      if (++traced % 100 === 0) {
        context.stroke();
        context.beginPath();
      }
    }
    context.stroke();
  }

  /** Fills a dot at the middle of each of the shapes that are in the frame. */
  dot(context, shapes, frame, colour, radius) {
    context.fillStyle = colour;
    for (const shape of shapes) {
      if (!this.touches(shape, frame)) continue;
      const x = ((this.left[shape] + this.right[shape]) / 2) * frame.scale - frame.origin.x;
      const y = ((this.top[shape] + this.bottom[shape]) / 2) * frame.scale - frame.origin.y;
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
    }
  }

  /** How far a shape is from a point, as a share of the world. */
  gap(shape, x, y) {
    const last = this.first[shape + 1] - 1;
    let gap = Infinity;
    for (let from = this.first[shape]; from <= last; from++) {
      const to = Math.min(from + 1, last);
      const segment = [this.x[from], this.y[from], this.x[to], this.y[to]];
      gap = Math.min(gap, distanceToSegment(x, y, ...segment));
    }
    return gap;
  }

  /** The shapes within some pixels of a place, nearest first. */
  near(latlng, zoom, pixels) {
    return this.within(worldX(latlng.lng), worldY(latlng.lat), pixels / pixelsPerWorld(zoom));
  }

  within(x, y, reach) {
    const box = { left: x - reach, right: x + reach, top: y - reach, bottom: y + reach };
    const found = [];
    for (let shape = 0; shape < this.count; shape++) {
      if (!this.touches(shape, box)) continue;
      const gap = this.gap(shape, x, y);
      if (gap <= reach) found.push({ shape, gap });
    }
    return found.sort((a, b) => a.gap - b.gap).map(({ shape }) => shape);
  }
}

/** A Leaflet canvas that one function paints: paint(context, frame). Leaflet pans and zooms it. */
const Sheet = L.Canvas.extend({
  initialize(map, name, zIndex, paint) {
    const pane = `gh-${name}`;
    Object.assign(map.createPane(pane).style, { zIndex, pointerEvents: "none" });
    L.Canvas.prototype.initialize.call(this, { pane, padding: 0.15 });
    this.paint = paint;
  },

  repaint() {
    if (this._map) this._redraw();
  },

  _update() {
    if (!this._map._animatingZoom) this.origin = this._map.getPixelOrigin();
    L.Canvas.prototype._update.call(this);
  },

  _draw() {
    if (!this.origin) return;
    const scale = pixelsPerWorld(this._zoom);
    const { x: left, y: top } = this._bounds.min.add(this.origin).divideBy(scale);
    const { x: right, y: bottom } = this._bounds.max.add(this.origin).divideBy(scale);
    this._ctx.lineCap = this._ctx.lineJoin = "round";
    this.paint(this._ctx, { scale, origin: this.origin, left, top, right, bottom });
  },
});

/** The numbers from 0 to count - 1, in a list for each value of key(number). */
function grouped(count, key) {
  const groups = new Map();
  for (let index = 0; index < count; index++) {
    const name = key(index);
    if (groups.has(name)) groups.get(name).push(index);
    else groups.set(name, [index]);
  }
  return groups;
}

/** Whether a box, {x, y, width, height} in pixels about its centre, overlaps none of the others. */
function isFree({ x, y, width, height }, others) {
  return others.every(
    (other) =>
      2 * Math.abs(x - other.x) >= width + other.width ||
      2 * Math.abs(y - other.y) >= height + other.height,
  );
}
