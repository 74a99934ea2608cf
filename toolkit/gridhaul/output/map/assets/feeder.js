// The feeder, coloured by voltage or loading, with or without the fleet.

const RAMP = STYLE.feeder_ramp;
const SHADES = 32;
const UNMEASURED = "#8d959d";
const OPEN_LINE = "#6b7480";
const HALO = { outside: STYLE.outside_limit, relieved: "#a5dcff" };

function rampColour(share) {
  const position = share * (RAMP.length - 1);
  const index = Math.min(Math.floor(position), RAMP.length - 2);
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mix = (at) => {
    const [from, to] = [channel(RAMP[index], at), channel(RAMP[index + 1], at)];
    return Math.round(from + (to - from) * (position - index));
  };
  return `rgb(${mix(1)}, ${mix(3)}, ${mix(5)})`;
}

/** The range without its extremes: one far bus would leave all the rest in a single colour. */
function usualRange(arrays) {
  const stride = 2 * Math.floor(arrays[0].length / 40000) + 1;
  const isSampled = (value, index) => index % stride === 0 && !Number.isNaN(value);
  const sample = Float64Array.from(
    arrays.flatMap((values) => [...values.filter(isSampled)]),
  ).sort();
  return [0.03, 0.97].map((share) => quantile(sample, share));
}

/** Voltage or loading of every element in every step, on one scale for the whole day. */
class Measure {
  constructor(packed, steps, style) {
    Object.assign(this, style);
    this.steps = steps;
    this.plan = unpack(packed.plan);
    this.without = unpack(packed.without);
    this.limits = packed.limits; // [low, high]
    this.tolerance = packed.tolerance;
    const both = [this.plan, this.without];
    this.least = Math.min(...both.map(smallest));
    this.most = Math.max(...both.map(largest));
    this.known = this.least <= this.most;
    const [low, high] = this.fromZero ? [0, this.most] : usualRange(both);
    this.low = Math.floor(low / this.round) * this.round;
    this.high = Math.max(Math.ceil(high / this.round) * this.round, this.low + this.round);
  }

  at(element, step, storage) {
    return this[storage][element * this.steps + step];
  }

  share(value) {
    return clamp((value - this.low) / (this.high - this.low), 0, 1);
  }

  /** From 0, the darkest and most strained, to SHADES; NaN where there is no value. */
  shade(value) {
    return Math.round(SHADES * (this.darkWhenHigh ? 1 - this.share(value) : this.share(value)));
  }

  isOutside(value) {
    return value < this.limits[0] - this.tolerance || value > this.limits[1] + this.tolerance;
  }

  /** "outside" a limit, "relieved" if it would be so without the fleet, or "inside". */
  standing(element, step, storage) {
    if (this.isOutside(this.at(element, step, storage))) return "outside";
    return this.isOutside(this.at(element, step, "without")) ? "relieved" : "inside";
  }

  text(value) {
    return amount(value, this.unit, this.digits);
  }
}

function readMeasures({ plan }, clock) {
  if (!plan) return null;
  const voltage = { label: "Voltage", unit: "pu", digits: 3, round: 0.01 };
  const loading = { label: "Loading", unit: "%", digits: 0, round: 10 };
  return {
    voltage: new Measure(plan.voltage, clock.steps, voltage),
    loading: new Measure(plan.loading, clock.steps, {
      ...loading,
      fromZero: true,
      darkWhenHigh: true,
    }),
  };
}

const shadeColour = (shade) => (Number.isNaN(shade) ? UNMEASURED : rampColour(shade / SHADES));

function addFeeder({ map, view, clock, data, measures, storm }) {
  const buses = new Shapes(data.buses.shapes);
  const lines = new Shapes(data.lines.shapes);
  const kv = unpack(data.buses.kv);
  const fromBus = unpack(data.lines.from_bus);
  const toBus = unpack(data.lines.to_bus);
  const spacing = lines.spacing();
  const typicalSize = quantile(lines.sizes().sort(), 0.5) ?? 0;
  // A schematic between many stations is a tangle, which must not drown the plan.
  const widest = data.schematic && data.stations.length > 12 ? 1.8 : 3.2;
  const open = new Set(data.lines.open);
  const closedLines = [...data.lines.names.keys()].filter((line) => !open.has(line));
  // Both ends of a transformer often lie at one spot, so it needs a dot to be seen at all.
  const isTransformer = (line) => data.lines.kinds[line] === "transformer";

  const valueOf = (name, element) => measures[name].at(element, view.step, view.storage);

  function busShade(bus) {
    if (view.measure !== "voltage") return NaN;
    return measures.voltage.shade(valueOf("voltage", bus));
  }

  function lineShade(line) {
    if (view.measure === "loading") return measures.loading.shade(valueOf("loading", line));
    return Math.round((busShade(fromBus[line]) + busShade(toBus[line])) / 2);
  }

  function paintHalos(context, frame, width) {
    const shapes = view.measure === "voltage" ? buses : lines;
    const standing = (each) => measures[view.measure].standing(each, view.step, view.storage);
    const groups = grouped(shapes.count, standing);
    for (const kind of ["relieved", "outside"]) {
      const members = groups.get(kind) ?? [];
      if (shapes === buses) {
        buses.dot(context, members, frame, HALO[kind], 2 * width + 3);
      } else {
        lines.stroke(context, members, frame, HALO[kind], 3 * width + 4);
        lines.dot(context, members.filter(isTransformer), frame, HALO[kind], 2 * width + 4);
      }
    }
  }

  /** Groups of one shade, with the darkest last so that it is drawn on top. */
  function byShade(shapes, shadeOf) {
    const groups = grouped(shapes.count, measures ? shadeOf : () => SHADES * 0.6);
    const order = (shade) => (Number.isNaN(shade) ? Infinity : shade);
    return [...groups].sort(([a], [b]) => order(b) - order(a));
  }

  const sheet = new Sheet(map, "feeder", 320, (context, frame) => {
    const width = clamp((spacing * frame.scale) / 36, 1.4, widest);
    const radius = clamp((typicalSize * frame.scale) / 4, 0.8 * width, 1.1 * width + 0.3);
    context.setLineDash([2 * width, 3 * width]);
    lines.stroke(context, open, frame, OPEN_LINE, width);
    context.setLineDash([]);
    lines.stroke(context, closedLines, frame, "#ffffffcc", width + 2.5);
    if (measures) paintHalos(context, frame, width);
    for (const [shade, all] of byShade(lines, lineShade)) {
      const members = all.filter((line) => !open.has(line));
      lines.stroke(context, members, frame, shadeColour(shade), width);
      if (view.measure !== "loading") continue;
      lines.dot(context, members.filter(isTransformer), frame, shadeColour(shade), width + 1.5);
    }
    if (view.measure !== "voltage") return;
    for (const [shade, members] of byShade(buses, busShade)) {
      buses.dot(context, members, frame, shadeColour(shade), radius);
    }
  });
  // A schematic says less than it seems to, so it stays behind the routes.
  if (data.schematic) map.getPane("gh-feeder").style.opacity = 0.75;
  view.watch(["step", "measure", "storage"], () => sheet.repaint());

  function readings(name, element) {
    if (!measures) return [];
    const measure = measures[name];
    const text = (storage) => measure.text(measure.at(element, view.step, storage));
    return [
      [`${measure.label} at ${clock.label(view.seconds)}`, text("plan")],
      ["With no storage", text("without")],
    ];
  }

  function islandRows(bus) {
    const island = storm?.cutOff().find((each) => each.buses.includes(bus));
    if (!island) return [];
    const loads = island.loads.filter((load) => storm.loads.bus[load] === bus);
    const { demand, served } = storm.supply(loads);
    return [
      [island.name, storm.verdict(island)],
      demand > 0 && ["Its own load", `${brief(served, "")} of ${brief(demand, "kW")} served`],
    ];
  }

  function describeBus(bus) {
    const level = ["Level", amount(kv[bus], "kV", 2)];
    const rows = [level, ...readings("voltage", bus), ...islandRows(bus)];
    return card(`Bus ${data.buses.names[bus]}`, rows);
  }

  function describeLine(line) {
    const ends = [fromBus[line], toBus[line]].map((bus) => data.buses.names[bus]);
    const rows = [
      ["Kind", data.lines.kinds[line] + (open.has(line) ? ", normally open" : "")],
      ["Buses", ends.join(" – ")],
      storm?.switched("out").has(line) && ["Now", "Out"],
      storm?.switched("closed").has(line) && ["Now", "Closed by operators"],
    ];
    return card(data.lines.names[line], [...rows, ...readings("loading", line)]);
  }

  function pick(latlng) {
    const [bus] = buses.near(latlng, map.getZoom(), 7);
    const [line] = lines.near(latlng, map.getZoom(), 7);
    if (bus !== undefined && (view.measure === "voltage" || line === undefined)) {
      return () => describeBus(bus);
    }
    return line === undefined ? null : () => describeLine(line);
  }

  const name = data.schematic ? "Feeder (schematic)" : "Feeder";
  return { name, layer: sheet, buses, lines, pick, describeBus, describeLine };
}
