"""Reads a map in a browser as a person would: by what is on the screen."""

from itertools import combinations

DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 740}
# Folium names the Leaflet map after its element.
LEAFLET_MAP = "window[document.querySelector('.folium-map').id]"


class Reader:
    """A page with every request blocked, in a time zone that no test's scenario has."""

    def __init__(self, browser, path, viewport=DESKTOP):
        context = browser.new_context(viewport=viewport, timezone_id="Pacific/Chatham")
        self.page = context.new_page()
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.message))
        self.page.on("console", self._log)
        context.route(lambda url: url != path.as_uri(), self._block)
        self.page.goto(path.as_uri())

    def _log(self, message):
        if message.type in ("error", "warning"):
            self.errors.append(message.text)

    def _block(self, route):
        self.requests.append(route.request.url)
        route.abort()

    def seek(self, seconds):
        self.page.get_by_role("slider", name="Time").fill(str(round(seconds)))

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def pixel(self, lon, lat):
        """Where a place is on the screen."""
        script = f"""([lon, lat]) => {{
            const map = {LEAFLET_MAP};
            const corner = map.getContainer().getBoundingClientRect();
            const point = map.latLngToContainerPoint([lat, lon]);
            return [corner.x + point.x, corner.y + point.y];
        }}"""
        return tuple(self.page.evaluate(script, [lon, lat]))

    def click(self, lon, lat):
        """Clicks a place and returns the pop-up's text."""
        self.page.mouse.click(*self.pixel(lon, lat))
        return self.text(".leaflet-popup-content")

    def boxes(self, selector):
        script = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
        return self.page.locator(selector).evaluate_all(script)

    def trucks(self):
        """Each truck's spot on the screen, its activity, how full it is drawn, and its label."""
        script = """nodes => nodes.map(node => ({
            at: [node.getBoundingClientRect().x, node.getBoundingClientRect().y],
            activity: node.dataset.activity,
            full: node.querySelector('.gh-level').getBoundingClientRect().width
                / node.querySelector('.gh-box-back').getBoundingClientRect().width,
            label: node.querySelector('button').ariaLabel,
        }))"""
        return self.page.locator(".gh-truck").evaluate_all(script)

    def colour(self, layer, lon, lat):
        """The red, green, blue and alpha that one of the canvases has at a place."""
        script = """(canvas, [x, y]) => {
            const box = canvas.getBoundingClientRect();
            const copy = new OffscreenCanvas(1, 1).getContext('2d');
            copy.drawImage(canvas, Math.round(box.x - x), Math.round(box.y - y));
            return [...copy.getImageData(0, 0, 1, 1).data];
        }"""
        canvas = self.page.locator(f".leaflet-gh-{layer}-pane canvas")
        return tuple(canvas.evaluate(script, list(self.pixel(lon, lat))))


def overlapping(boxes):
    """The pairs of boxes that cover part of each other."""
    return [
        (a, b)
        for a, b in combinations(boxes, 2)
        if a["left"] < b["right"]
        and b["left"] < a["right"]
        and a["top"] < b["bottom"]
        and b["top"] < a["bottom"]
    ]
