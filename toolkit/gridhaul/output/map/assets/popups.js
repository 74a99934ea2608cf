// What a click on the map opens.

/** Returns open(latlng, describe, offset), which shows a pop-up that follows the slider. */
function popupOpener(map, view) {
  const popup = L.popup({ maxWidth: 280, maxHeight: 260 });
  map.getPane("popupPane").ariaLive = "polite";
  view.watch(["seconds"], () => {
    if (!popup.isOpen()) return;
    popup.options.autoPan = false;
    popup.update();
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && popup.close());

  return (latlng, describe, offset = [0, 0]) => {
    popup.options.offset = offset;
    popup.options.autoPan = true;
    popup.options.autoPanPaddingTopLeft = [10, byId("overlay").offsetHeight + 16];
    popup.setLatLng(latlng).setContent(describe).openOn(map);
    byId("stage").scrollIntoView({ block: "nearest" });
  };
}

/** A click describes the topmost thing under it. */
function describeOnClick({ map, open }, parts) {
  const under = (latlng, among) =>
    among.reduce((found, { layer, pick }) => found || (map.hasLayer(layer) && pick(latlng)), null);
  map.on("click", ({ latlng }) => {
    const describe = under(latlng, parts);
    if (describe) open(latlng, describe);
  });
  map.on("mousemove", ({ latlng }) => {
    // Roads are everywhere, and too many to search on every move of the pointer.
    const isOver = under(latlng, parts.slice(0, -1));
    map.getContainer().style.cursor = isOver ? "pointer" : "";
  });
}

/** A marker made of a drawing, whose button calls onClick() and comes into view when tabbed to. */
function buttonMarker(page, at, node, onClick) {
  const icon = L.divIcon({ html: node, className: "", iconSize: [0, 0] });
  const marker = L.marker(at, { icon, keyboard: false, interactive: false });
  const button = node.querySelector("button");
  L.DomEvent.on(button, "click", L.DomEvent.stop).on(button, "click", onClick);
  button.addEventListener("focus", () => {
    if (button.matches(":focus-visible")) bringIntoView(page, marker.getLatLng());
  });
  return marker;
}
