// The legend, and the switches that choose what the map shows.

const BASE_MAP_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const OSM_CREDIT =
  '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';

const key = (sample, label) => html("li", {}, sample, label);
const keys = (...items) => html("ul", { class: "gh-keys" }, ...items);
const sample = (kind, colour = "") =>
  html("i", { class: `gh-key-${kind}`, style: `color: ${colour}` });

function activityKey([activity, label]) {
  const sign = svg("svg", { viewBox: "-6 -6 12 12" }, svg("use", { href: `#gh-sign-${activity}` }));
  const chip = html("i", { class: "gh-key-activity", "data-activity": activity }, sign);
  return key(chip, label);
}

function addLegend({ data }, roads, relief) {
  const { plan } = data;
  const hasJobs = plan?.jobs.length > 0;
  const places = keys(
    key(sample("station"), "Station"),
    data.sites && key(sample("chosen"), "Chosen station"),
    key(sample("link"), "Link to its bus"),
    key(sample("line", rampColour(0.6)), "Feeder"),
    data.lines.open.length > 0 && key(sample("open", OPEN_LINE), "Normally open"),
    key(sample("road-link"), "Link to its road"),
    plan && key(sample("route"), "Route"),
    plan && key(sample("under-way"), "Trip under way"),
    hasJobs && key(sample("job"), "Job"),
    plan?.units.some((unit) => unit.off_duty.length) && key(sample("off-duty"), "No driving"),
    relief && key(sample("relief"), "Relieved element"),
  );
  if (!plan) return addSection("Legend", places);

  const activities = Object.entries(STYLE.activities).filter(([name]) => name !== "job" || hasJobs);
  const speeds = CONGESTION.map(({ colour, label }) =>
    html("li", { style: `border-color: ${colour}` }, label),
  );
  addSection(
    "Legend",
    keys(activities.map(activityKey)),
    note(
      "A truck's box shows how full it is. In its strip, bars show power and a line shows charge.",
    ),
    places,
    roads.congested && [
      html("h3", {}, "Road speed, of normal"),
      html("ul", { class: "gh-speeds" }, speeds),
    ],
  );
}

/** The card on the map: voltage or loading, plan or no storage, and what the colours mean. */
function addFeederCard({ view, data, measures }) {
  const form = byId("feeder-card");
  form.addEventListener("change", ({ target }) => view.set({ [target.name]: target.value }));
  form.querySelector("[value=loading]").disabled = !measures.loading.known;

  view.watch(["measure", "storage"], () => {
    form.elements.measure.value = view.measure;
    form.elements.storage.value = view.storage;
    byId("page").dataset.storage = view.storage;

    const measure = measures[view.measure];
    const colours = measure.darkWhenHigh ? RAMP.toReversed() : RAMP;
    const text = (value) => amount(value, measure.unit, measure.fromZero ? 0 : 2);
    const limitMarks = measure.limits
      .filter((limit) => measure.low < limit && limit < measure.high)
      .map((limit) =>
        html("i", {
          style: `left: ${100 * measure.share(limit)}%`,
          title: `Limit: ${text(limit)}`,
        }),
      );
    const isExceeded = measure.isOutside(measure.least) || measure.isOutside(measure.most);
    const halos = keys(
      key(sample("halo", HALO.outside), "Outside limit"),
      data.plan.relief.length > 0 && key(sample("halo", HALO.relieved), "Brought inside"),
    );
    byId("scale").replaceChildren(
      html("span", {}, measure.least < measure.low && "≤ ", text(measure.low)),
      html("div", { style: `background: linear-gradient(90deg, ${colours})` }, limitMarks),
      html("span", {}, measure.most > measure.high && "≥ ", text(measure.high)),
    );
    byId("halos").replaceChildren(isExceeded ? halos : "");
  });
}

/** A tick box for each layer. The base map is the only one that asks a server for anything. */
function addLayerSwitch({ map, data }, parts) {
  const tiles = L.tileLayer(BASE_MAP_TILES, {
    maxNativeZoom: 19,
    maxZoom: 22,
    className: "gh-tiles",
  });
  const notice = byId("no-tiles");
  tiles.on("tileerror", () => (notice.hidden = !map.hasLayer(tiles)));
  tiles.on("remove tileload", () => (notice.hidden = true));
  if (data.credit) map.attributionControl.addAttribution(OSM_CREDIT);
  tiles.options.attribution = OSM_CREDIT;

  for (const { name, layer } of [...parts, { name: "Base map (online)", layer: tiles }]) {
    const box = html("input", { type: "checkbox" });
    box.checked = map.hasLayer(layer);
    layer.on("add remove", ({ type }) => (box.checked = type === "add"));
    box.addEventListener("change", () => (box.checked ? layer.addTo(map) : layer.remove()));
    byId("layers").append(html("label", {}, box, name));
  }
}

/** Says that the feeder's places are made up. Over real streets it is drawn only on request. */
function addSchematicNotice({ map, data }, { layer }, companions) {
  const notice = byId("schematic");
  const [text, button] = notice.children;
  const card = byId("feeder-card");

  function follow(isShown) {
    text.textContent = isShown
      ? "Schematic feeder: its lines are not where they really run."
      : "The feeder has no coordinates, so it is not drawn.";
    button.textContent = isShown ? "Hide it" : "Show a schematic";
    // Islands are shown without the feeder too, and so is their switch.
    if (data.plan?.storm) card.classList.toggle("gh-storage-only", !isShown);
    else if (card) card.style.visibility = isShown ? "" : "hidden";
    for (const each of companions.filter(Boolean)) map[isShown ? "addLayer" : "removeLayer"](each);
  }

  notice.hidden = false;
  button.hidden = !data.hides_feeder;
  button.addEventListener("click", () => (map.hasLayer(layer) ? layer.remove() : layer.addTo(map)));
  layer.on("add remove", ({ type }) => follow(type === "add"));
  if (data.hides_feeder) layer.remove();
  else follow(true);
}
