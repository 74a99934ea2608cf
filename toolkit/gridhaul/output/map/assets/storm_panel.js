// A storm in words and figures: the headline, who has power now, each priority, and the legend.

/** Leads with what the fleet keeps on, in customer hours where the loads state their customers. */
function showKeptOn({ storm, data }) {
  if (!storm?.total) return;
  const { summary } = data.plan;
  const { demand_kwh: demand, served_kwh: served } = storm.total;
  const without = storm.total.served_kwh_without_storage;
  const hasCustomers = summary.customer_hours_lost !== null;
  const gain = hasCustomers
    ? summary.customer_hours_lost_without_storage - summary.customer_hours_lost
    : served - without;
  const figure = amount(Math.abs(gain), hasCustomers ? "" : "kWh");
  const effect = gain > -0.5 ? "kept on" : "more lost";
  const words = `${hasCustomers ? " customer hours" : ""} ${effect}`;
  const [now, before] = [served, without].map((kwh) => storm.percent({ demand, served: kwh }));
  byId("saving").append(
    html("p", { class: "gh-kept-on" }, html("strong", {}, figure), words),
    note(`With the fleet ${now} of the cut-off load is served, and without it ${before}.`),
  );
}

function islandEntry(page, feeder, island) {
  const { storm, data, map, open } = page;
  function visit() {
    const hasFeeder = !data.hides_feeder || !island.stations.length || map.hasLayer(feeder.layer);
    if (hasFeeder) feeder.layer.addTo(map);
    const [at] = islandPlaces(page, feeder, island, hasFeeder);
    if (at) open(at, () => describeIsland(page, island));
  }
  const button = entry(island.name, "", "", visit);
  outlineOnHover(page, button, island);
  const [verdict, detail] = ["b + span", "small"].map((part) => button.querySelector(part));
  const node = html("li", { class: "gh-island-entry" }, button);

  function show() {
    node.hidden = !island.cut_off[page.view.step];
    if (node.hidden) return;
    node.dataset.state = storm.state(island);
    const priorities = storm
      .prioritiesIn(island)
      .map(([name, loads]) => `${name} ${storm.percent(storm.supply(loads))}`);
    const served = node.dataset.state !== "dark" && priorities.length > 0;
    const sentences = [storm.cause(island), storm.reason(island)];
    if (served) sentences.push(`Priority: ${priorities.join(", ")}.`);
    setText(verdict, storm.verdict(island));
    setText(detail, sentences.join("\n").replaceAll(" kW", "\u00a0kW"));
  }
  return { node, show };
}

/** The islands of the moment, and the same in one sentence on the map. */
function addWhoHasPower(page, feeder) {
  const { storm, view, clock, player } = page;
  const heading = html("h2");
  const rest = note("");
  const entries = storm.islands.map((island) => islandEntry(page, feeder, island));
  const list = html(
    "ul",
    {},
    entries.map(({ node }) => node),
  );
  const starts = storm.switching.map(({ from }) => from);
  const nextStart = () => smallest(starts.filter((step) => step > view.step));
  const onclick = () => player.seek(nextStart() * clock.stepSeconds);
  const next = html("button", { class: "gh-next-outage", onclick });
  byId("sections").append(html("section", { id: "gh-power" }, heading, list, rest, next));
  byId("storm-now").hidden = false;

  // Not only on each step: a truck sets out for an island at any time.
  view.watch(["seconds", "storage"], () => {
    const without = view.storage === "without";
    const time = clock.label(view.seconds);
    setText(heading, `Who has power at ${time}${without ? ", with no storage" : ""}`);
    setText(byId("storm-now"), `${without ? "With no storage: " : ""}${storm.sentence()}`);
    for (const { show } of entries) show();

    const islands = storm.cutOff();
    const ties = storm.switched("closed").size;
    const cutBuses = islands.reduce((sum, { buses }) => sum + buses.length, 0);
    const sentences = [islands.length ? "All others are on the grid." : "Everyone is on the grid."];
    if (cutBuses === feeder.buses.count) sentences[0] = "Nobody is on the grid.";
    if (ties) sentences.push(`Operators have closed ${counted(ties, "tie")}.`);
    setText(rest, sentences.join(" "));
    next.hidden = islands.length > 0 || nextStart() === Infinity;
    if (!next.hidden) {
      setText(next, `Go to the outage at ${clock.label(nextStart() * clock.stepSeconds)}`);
    }
  });
}

function addPriorities({ storm }) {
  if (storm.priorities.length < 2) return;
  const rows = storm.priorities.map(({ name, demand_kwh: demand, ...kwh }) => [
    name,
    storm.percent({ demand, served: kwh.served_kwh }),
    storm.percent({ demand, served: kwh.served_kwh_without_storage }),
  ]);
  addSection("Cut-off load served, in all", table(["", "Plan", "No storage"], rows));
}

/** All load that is cut off, the part that is served, and a line for that with no storage. */
function addStormRow(page) {
  const { storm, clock, view } = page;
  if (!storm?.total) return;
  const total = (kw) => {
    const sums = Array(clock.steps).fill(0);
    kw.forEach((value, cell) => (sums[cell % clock.steps] += value));
    return sums;
  };
  const { plan, without } = storm.servedKw;
  const [demand, served, unaided] = [storm.demandKw, plan, without].map(total);
  const peak = largest(demand);
  const heights = (series) => series.map((kw) => kw / peak);
  const track = plot(
    clock.steps,
    stairArea(heights(demand), "gh-unserved"),
    stairArea(heights(served), "gh-served"),
    largest(unaided) > 0 && stairLine(heights(unaided), "gh-unaided"),
  );
  function reading() {
    const [wanted, given] = [demand[view.step], storm.now({ plan: served, without: unaided })];
    return wanted > 0 ? `${number(given)} of ${amount(wanted, "kW")} served` : "None";
  }
  addRow(page, { kind: "series", heading: rowHeading("Cut-off load"), track, reading });
}

function stormKeys({ storm }) {
  const has = (change) => storm.switching.some((row) => row.change === change);
  const area = ([state, label]) => key(sample("island", STYLE.colours[state]), label);
  const hasIslands = storm.islands.length > 0;
  return keys(
    (has("out") || has("source out")) &&
      key(stormSign("out"), has("source out") ? "Line or source out" : "Line out"),
    has("closed") && key(stormSign("tie"), "Tie closed"),
    ...(hasIslands ? Object.entries(STYLE.island_states).map(area) : []),
    hasIslands && key(sample("forming"), "Forms its island"),
    storm.total && key(sample("load", STYLE.colours.lit), "Load with power"),
    storm.total && key(sample("load", STYLE.colours.dark), "Load without"),
    storm.loads.priority.some(Boolean) && key(stormSign("priority", "lit"), "Priority load"),
    storm.generators.length > 0 && key(stormSign("generator", "lit"), "Backup generator"),
  );
}

function addStormPanel(page, feeder) {
  addWhoHasPower(page, feeder);
  const meaning =
    "An island is a part of the feeder that is cut off from the grid. It is dark until a truck " +
    "or a backup generator forms it, by holding its voltage.";
  addSection("", stormKeys(page), page.storm.islands.length > 0 && note(meaning));
  addPriorities(page);
}
