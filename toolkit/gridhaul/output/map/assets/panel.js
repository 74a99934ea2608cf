// The side panel: what the plan is, what it is worth, and what it does for jobs and limits.

const LISTED_AT_FIRST = 3;

function addSection(title, ...content) {
  byId("sections").append(html("section", {}, title && html("h2", {}, title), ...content));
}

/** A list of which only the first few items show until the reader asks for the rest. */
function shortList(items) {
  const list = (some) =>
    html(
      "ul",
      {},
      some.map((item) => html("li", {}, item)),
    );
  if (items.length <= LISTED_AT_FIRST + 1) return list(items);
  const rest = items.slice(LISTED_AT_FIRST);
  const more = html("details", {}, html("summary", {}, `${number(rest.length)} more`), list(rest));
  return [list(items.slice(0, LISTED_AT_FIRST)), more];
}

function table(columns, rows) {
  const head = html(
    "tr",
    {},
    columns.map((name) => html("th", { scope: "col" }, name)),
  );
  const line = ([name, ...cells]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, name),
      cells.map((cell) => html("td", {}, cell)),
    );
  return html("table", {}, head, rows.map(line));
}

const moneyDigits = (...sums) => (largest(sums.map(Math.abs)) < 1000 ? 2 : 0);
const note = (text) => html("p", { class: "gh-note" }, text);

/** The headline in money: the saving in cost, or the net saving if the day loses money. */
function showSaving({ cost, cost_without_storage: without, net_saving: net, currency }, storm) {
  if (cost === null) return;
  const saving = without - cost;
  const money = (sum) => amount(sum, currency, moneyDigits(sum));
  const figure = money(Math.abs(saving));
  const [effect, direction] = saving >= 0 ? ["saved", "less"] : ["dearer", "more"];
  const differs = net !== null && money(net) !== money(saving);
  const counting = differs ? ", counting the whole bill and the batteries' final charge" : "";
  if (net !== null && net <= -0.005) {
    byId("saving").append(
      html("p", { class: "gh-loss" }, html("strong", {}, money(net)), " net saving"),
      note(`The day loses money${counting}.`),
    );
    if (differs) byId("saving").append(note(`By the plan's cost alone: ${figure} ${effect}.`));
    return;
  }
  // A share means nothing once the fleet earns more than there was to pay.
  const hasShare = without > 0 && cost >= 0;
  const share = brief((100 * Math.abs(saving)) / without, "%");
  let against = hasShare ? `${share} ${direction} than with no storage` : "against no storage";
  if (storm?.total) against += ", counting the value of lost load";
  byId("saving").append(
    html("p", {}, html("strong", {}, figure), ` ${effect}`),
    note(differs ? `${against}. Net saving ${money(net)}${counting}.` : against),
  );
}

function showFaults({ summary, faults }) {
  if (summary.status !== "invalid") return;
  const heading = html("strong", {}, "Invalid plan: do not run it");
  byId("alert").append(heading, ...[shortList(faults)].flat());
  byId("saving").classList.add("gh-void");
}

function addFigures({ data, fleet }) {
  const { summary } = data.plan;
  const pair = (label, key, digits) => [
    label,
    number(summary[key], digits),
    number(summary[`${key}_without_storage`], digits),
  ];
  const rows = [
    pair(
      summary.currency ? `Cost, ${summary.currency}` : "Cost",
      "cost",
      moneyDigits(summary.cost_without_storage, summary.cost),
    ),
    (summary.peak_cost || summary.peak_cost_without_storage) &&
      pair("Peak drawn, kW", "peak_kw", 0),
    summary.customer_hours_lost !== null && pair("Customer hours lost", "customer_hours_lost", 0),
    (summary.backup_kwh || summary.backup_kwh_without_storage) &&
      pair("Backup energy, kWh", "backup_kwh", 0),
    pair("Feeder loss, kWh", "loss_kwh", 0),
    pair("Lowest voltage, pu", "voltage_min_pu", 3),
    summary.loading_max_percent !== null && pair("Peak loading, %", "loading_max_percent", 0),
  ].filter(Boolean);

  const units = counted(fleet.units.length, "unit");
  const trips = counted(fleet.trips.length, "trip");
  const notes = [`${units}, ${trips}, ${amount(summary.drive_km, "km", 1)} driven.`];
  if (summary.battery_drain_kwh >= 1) {
    notes.push(`The batteries end ${amount(summary.battery_drain_kwh, "kWh")} emptier.`);
  }
  if (summary.gap !== null) notes.push(`Optimality gap\u00a0${brief(100 * summary.gap, "%")}.`);
  if (data.plan.storm?.total) notes.push("Cost includes the value of load left unserved.");
  else if (data.plan.jobs.length) notes.push("Cost includes the value of jobs left unserved.");
  if (summary.status === "stopped") notes.push("The search was stopped early.");
  addSection("", table(["", "Plan", "No storage"], rows), note(notes.join(" ")));
}

/** A list item that takes the reader to a place and time. */
function entry(title, figure, detail, onclick) {
  const line = html("span", {}, html("b", { title }, title), html("span", {}, figure));
  return html("button", { class: "gh-entry", onclick }, line, html("small", {}, detail));
}

function addJobs(page) {
  const { clock, data, player, open } = page;
  const entries = data.plan.jobs.map((job) => {
    const station = data.stations[job.station];
    // Rounded down, so that 100% means that nobody went without.
    const served =
      job.unserved_kwh < 0.5 ? 100 : Math.floor((100 * job.served_kwh) / job.demand_kwh);
    const energy = `${number(job.served_kwh)} of ${amount(job.demand_kwh, "kWh")}`;
    const span = `${clock.label(job.start)}–${clock.label(job.end)}`;
    return entry(job.name, `${served}% served`, `${span} at ${station.name}\n${energy}`, () => {
      player.seek(job.start);
      open(station.at, () => describeStation(page, job.station));
    });
  });
  if (entries.length) addSection("Jobs", shortList(entries));
}

function addPlanPanel(page, feeder) {
  const { clock, data } = page;
  const { summary, replanned_step: replanned } = data.plan;
  const fields = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
  const days = new Set([0, clock.span - 1].map((seconds) => clock.date(seconds, fields)));
  const parts = [[...days].join(" to "), clock.zone];
  if (replanned !== null) parts.push(`re-planned at ${clock.label(replanned * clock.stepSeconds)}`);
  byId("subtitle").textContent = parts.join(" · ");
  showKeptOn(page);
  showSaving(summary, page.storm);
  showFaults(data.plan);
  if (page.storm) addStormPanel(page, feeder);
  addFigures(page);
  addJobs(page);
}

/** Before anything is solved: each station's bus, and how far it is from that and from a road. */
function addLinksPanel(page) {
  const { data, open } = page;
  byId("subtitle").textContent = "How the stations link to roads and buses";
  const entries = data.stations.map((station, index) => {
    const gaps = [`${distance(station.road_distance_m)} from the road`];
    if (station.bus_distance_m !== null)
      gaps.push(`${distance(station.bus_distance_m)} from the bus`);
    const visit = () => open(station.at, () => describeStation(page, index));
    return html("li", {}, entry(station.name, `Bus ${station.bus}`, gaps.join(", "), visit));
  });
  addSection(counted(entries.length, "station"), html("ul", {}, entries));
}
