"""A Folium map that carries its own Leaflet, scripts, styles and data, and so needs no server."""

import base64
import json
import re
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, cast

import folium

from gridhaul.output import style

_ASSETS = files("gridhaul.output.map") / "assets"
_LEAFLET = files("js_lib_leaflet") / "static" / "js_lib_leaflet"

_NOTEBOOK_HEIGHT = "700px"
_STYLE_SHEETS = ("page", "legend", "map", "markers", "storm", "strips", "timeline", "sites")
# They share one scope. Those that the others call while loading come first.
_SCRIPTS = (
    *("dom", "packing", "geometry", "clock", "fleet", "framing", "popups"),
    *("roads", "street_names", "feeder", "trips", "stations", "trucks"),
    *("storm", "storm_layer", "storm_marks", "storm_panel"),
    *("player", "strips", "panel", "relief", "legend", "sites", "main"),
)
_COLOURS = {
    "ink": style.INK,
    "muted": style.MUTED,
    "grid": style.GRID,
    "alert": style.ALERT,
    "with": style.WITH_STORAGE,
    "tie": style.CLOSED_TIE,
    "forming": style.FORMING,
    **style.STATE_COLOURS,
    **style.ISLAND_COLOURS,
}

# The scripts know this as STYLE.
_STYLE = {
    "colours": _COLOURS,
    "activities": style.STATE_LABELS,
    "island_states": style.ISLAND_LABELS,
    "feeder_ramp": style.FEEDER_RAMP,
    "outside_limit": style.OUTSIDE_LIMIT,
    "road": style.ROAD,
    "slowed_roads": style.SLOWED_ROADS,
}

# Folium's own links, left out until the user adds something that cannot work without them.
_LINKS_NEEDED_BY = {
    folium.Popup: {"jquery"},
    folium.Icon: {"awesome_markers", "awesome_markers_css", "awesome_markers_font_css"},
}


class MapPage(folium.Map):
    """The map of some data. More layers can be added as to any Folium map."""

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__(
            location=(0, 0),
            tiles=None,
            zoom_control=False,
            zoom_snap=0.1,
        )
        self.options |= {"min_zoom": 2, "max_zoom": 21}
        _figure(self).height = _NOTEBOOK_HEIGHT
        self.default_js, self.default_css = [], []
        self.add_child(_Content(self.get_name(), data))

    def render(self, **kwargs: Any) -> Any:
        added = list(_descendants(self))
        needed: set[str] = set()
        for kind, links in _LINKS_NEEDED_BY.items():
            if any(isinstance(element, kind) for element in added):
                needed |= links
        for name, url in folium.Map.default_js:
            if name in needed:
                self.add_js_link(name, url)
        for name, url in folium.Map.default_css:
            if name in needed:
                self.add_css_link(name, url)
        self.glyphicons_css = folium.Map.glyphicons_css if "awesome_markers" in needed else ""

        # Before the links, since Leaflet's plug-ins need Leaflet.
        _figure(self).header.add_child(_Verbatim(_leaflet()), name="leaflet")
        super().render(**kwargs)


class _Verbatim(folium.Element):
    """Text for the page. Folium would run it as a template, and with it any `{{ }}` in a name."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Content(folium.MacroElement):
    """Gridhaul's part of the page."""

    def __init__(self, map_name: str, data: dict[str, Any]) -> None:
        super().__init__()
        self.map_name = map_name
        self.data = data

    def render(self, **kwargs: Any) -> Any:
        # With no "<" in it, nothing in the data can end its element.
        data = json.dumps(self.data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        data = data.replace("<", "\\u003c")
        # Folium's viewport forbids zooming the page, which readers with poor sight need.
        head = (
            '<meta name="viewport" content="width=device-width, initial-scale=1, '
            'maximum-scale=5, user-scalable=yes">\n<link rel="icon" href="data:,">\n'
            f"<style>\n{_read(_STYLE_SHEETS, 'css')}</style>"
        )
        body = (
            f"{_read(('page',), 'html')}"
            f'<script type="application/json" id="gh-data">{data}</script>'
        )
        script = (
            f'(() => {{\n"use strict";\nconst STYLE = {json.dumps(_STYLE)};\n'
            f"{_read(_SCRIPTS, 'js')}\n"
            f'start({self.map_name}, JSON.parse(byId("data").textContent));\n}})();'
        )
        page = _figure(self)
        for part, text in ((page.header, head), (page.html, body), (page.script, script)):
            part.add_child(_Verbatim(text), name=self.get_name())


def _figure(element: folium.Element) -> folium.Figure:
    """The HTML document that an element is in."""
    return cast("folium.Figure", element.get_root())


def _read(names: tuple[str, ...], ending: str) -> str:
    return "\n".join((_ASSETS / f"{name}.{ending}").read_text(encoding="utf-8") for name in names)


def _leaflet() -> str:
    """Leaflet's script and styles, with the pictures of its layer switch and markers inlined."""
    script = (_LEAFLET / "leaflet.js").read_text(encoding="utf-8")
    script = script.split("//# sourceMappingURL")[0]
    styles = (_LEAFLET / "leaflet.css").read_text(encoding="utf-8")
    styles = re.sub(r"images/([\w-]+\.png)", lambda match: _picture(match[1]), styles)
    # Leaflet puts `imagePath` before each address, and guesses one if it is empty.
    marker = {
        "imagePath": "data:",
        "iconUrl": _picture("marker-icon.png").removeprefix("data:"),
        "iconRetinaUrl": _picture("marker-icon-2x.png").removeprefix("data:"),
        "shadowUrl": _picture("marker-shadow.png").removeprefix("data:"),
    }
    script += f"L.Icon.Default.mergeOptions({json.dumps(marker)});"
    return f"<style>{styles}</style>\n<script>{script}</script>"


def _picture(name: str) -> str:
    content = base64.b64encode((_LEAFLET / "images" / name).read_bytes()).decode("ascii")
    return f"data:image/png;base64,{content}"


def _descendants(element: folium.Element) -> Iterator[folium.Element]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)
