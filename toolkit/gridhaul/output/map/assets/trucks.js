// A truck for each unit. It stands clear of the others, on a stem that points to its true place.

const OVER_STATIONS = 100000; // A z-index offset that puts trucks above all other markers.

/** Offsets at which a truck may stand from its place, the most natural first. */
function standingRoom(width, height, count) {
  const reach = Math.ceil(Math.sqrt(count)) + 1;
  const offsets = [];
  for (let row = -reach; row <= reach; row++) {
    for (let column = -reach; column <= reach; column += 0.5) {
      const offset = L.point(column * width, (row - 0.5) * height + (row > 0 ? 9 : -9));
      const belowPenalty = offset.y > 0 ? 2 * height : 0;
      offsets.push({ offset, cost: Math.hypot(offset.x, 1.3 * offset.y) + belowPenalty });
    }
  }
  return offsets.sort((a, b) => a.cost - b.cost).map(({ offset }) => offset);
}

function addTrucks(page) {
  const { map, view, clock, fleet, open, truckScale, covered } = page;
  const [width, height] = [52, 32].map((size) => Math.round(size * truckScale));
  const room = standingRoom(width + 2, height + 2, fleet.units.length);

  function describe(index) {
    const unit = fleet.units[index];
    const { doing, place, storedKwh, charge, activity, ...state } = fleet.state(index, view.seconds);
    const kvar = unit.q_kvar[view.step];
    return card(unit.name, [
      [`At ${clock.label(view.seconds)}`, `${doing} ${place}`],
      activity === "job" && ["Job", unit.job[view.step]],
      state.island && [state.forms ? "Forms" : "Connected in", state.island],
      kvar !== 0 && ["Reactive power", brief(kvar, "kvar")],
      ["Stored", `${brief(storedKwh, "kWh")}, ${amount(100 * charge, "%")} full`],
      ["Rating", `${brief(unit.power_kw, "kW")}, ${brief(unit.energy_kwh, "kWh")}`],
    ]);
  }

  const trucks = fleet.units.map((unit, index) => {
    const node = drawing("truck");
    const body = node.querySelector("button");
    Object.assign(body.style, { width: `${width}px`, height: `${height}px` });
    node.querySelector("text").textContent = index + 1;
    const onClick = () =>
      open(marker.getLatLng(), () => describe(index), trucks[index].offset.subtract([0, 8]));
    const marker = buttonMarker(page, [0, 0], node, onClick);
    return { unit, node, body, marker, stem: node.querySelector(".gh-stem") };
  });

  function show({ unit, node, body, marker }, state, index) {
    marker.setLatLng(state.at);
    node.querySelector(".gh-level").style.scale = `${clamp(state.charge, 0, 1)} 1`;
    node.classList.toggle("gh-faded", view.unit !== null && view.unit !== index);
    node.classList.toggle("gh-forming", Boolean(state.forms));
    if (node.dataset.activity !== state.activity) {
      node.dataset.activity = state.activity;
      node.querySelector("use").setAttribute("href", `#gh-sign-${state.activity}`);
    }
    const full = amount(100 * state.charge, "%");
    body.title = `${unit.name}: ${state.doing} ${state.place}, ${full} full`;
    body.ariaLabel = body.title;
  }

  function stand(truck, offset) {
    const length = Math.hypot(offset.x, offset.y);
    truck.offset = offset;
    // A long stem passes behind the trucks that stand nearer.
    truck.marker.setZIndexOffset(OVER_STATIONS - 50 * Math.round(length));
    truck.body.style.translate = `${offset.x - width / 2}px ${offset.y - height / 2}px`;
    truck.stem.style.width = `${length}px`;
    truck.stem.style.rotate = `${Math.atan2(offset.x, -offset.y) - Math.PI / 2}rad`;
  }

  function arrange(states) {
    // A truck may hide the name of an idle station, and in a crush any, to stand near its own.
    const keptNames = covered.names.filter(({ isUsed }) => isUsed && truckScale > 0.7);
    const taken = [...covered.dots, ...keptNames];
    const groups = grouped(trucks.length, (index) => states[index].station ?? `road ${index}`);
    // Parked trucks choose first, so that one driving past does not push them about.
    const isDriving = ([key]) => typeof key === "string";
    for (const [, members] of [...groups].sort((a, b) => isDriving(a) - isDriving(b))) {
      const place = map.project(states[members[0]].at);
      // A pair stands side by side, rather than one on top and one beside it.
      const shift = L.point(members.length % 2 ? 0 : -(width + 2) / 2, 0);
      const offsets = [room[0].add(shift), ...room];
      for (const index of members) {
        const box = (offset) => ({ ...place.add(offset), width, height });
        const offset = offsets.find((each) => isFree(box(each), taken)) ?? room[0];
        taken.push(box(offset));
        stand(trucks[index], offset);
      }
    }
    const bodies = taken.slice(-trucks.length);
    for (const name of covered.names) {
      name.label.classList.toggle("gh-covered", !isFree(name, bodies));
    }
  }

  function update() {
    const states = trucks.map((_, index) => fleet.state(index, view.seconds));
    states.forEach((state, index) => show(trucks[index], state, index));
    arrange(states);
  }

  view.watch(["seconds", "unit"], update);
  map.on("zoomend", update);
  const layer = L.layerGroup(trucks.map(({ marker }) => marker));
  layer.on("add remove", ({ type }) =>
    byId("stage").classList.toggle("gh-has-trucks", type === "add"),
  );
  return { name: "Trucks", layer };
}
