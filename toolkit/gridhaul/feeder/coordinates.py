"""Places a feeder on the map: coordinates from its model or a file, in any system."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gridhaul.common.geo import (
    Bounds,
    Transform,
    are_degrees,
    distance_m,
    projection,
)
from gridhaul.common.wording import listing
from gridhaul.errors import InputError
from gridhaul.feeder.formats.positions import match_positions, read_positions
from gridhaul.feeder.network import Drawing, Network
from gridhaul.notes import Notes
from gridhaul.scenario.schema.feeder import Feeder
from gridhaul.scenario.schema.tables import source_and_options

FAR_KM = 50.0  # a feeder with no bus this near to the roads is not on them
FIT_MARGIN = 0.05  # of the road network's width and height, left free on each side
_FIT_HINT = 'fit = "roads" if they are only a drawing'


def place(
    network: Network,
    drawing: Drawing,
    spec: Feeder,
    road_bounds: Bounds | None,
    notes: Notes,
    *,
    roads_placed: bool,
) -> Network:
    """`network` with longitudes and latitudes, or with the reason why it has none."""
    if spec.coordinates:
        drawing = _drawing_from_file(network, spec, notes)
    if not spec.fit:
        drawing = _without_placeholders(drawing)
    known = drawing.xy[np.isfinite(drawing.xy).all(axis=1)]
    if not len(known):
        reason = (
            "The feeder's buses have no coordinates; feeder.coordinates can name a file of them."
        )
        if spec.fit:
            raise InputError(
                f"{reason} Without any, there is nothing to fit to the roads. For an example, "
                "`gridhaul init helsinki` writes drawing.csv, a drawing of the ieee34 feeder."
            )
        return _unplaced(network, reason)

    crs = spec.crs or drawing.crs
    if spec.fit:
        transform = _fit(known, road_bounds)
        notes.guess(f"{network.name}: its coordinates are stretched over the road network.")
    elif crs:
        transform = _projection(crs, known, network.name)
    else:
        transform = np.asarray
    lon_lat = transform(known)
    if problem := _misplacement(lon_lat, crs, road_bounds):
        tell = notes.warn
        if are_degrees(lon_lat) and not roads_placed:
            tell = notes.guess
            problem = (
                "lie away from the synthetic grid: roads.grid.origin moves the grid to them, and "
                'feeder.fit = "roads" stretches them over it'
            )
        reason = f"The coordinates of the feeder {network.name!r} {problem}."
        tell(f"{reason} They are not used.")
        return _unplaced(network, reason)

    return _placed(network, drawing, transform, notes)


def _placed(network: Network, drawing: Drawing, transform: Transform, notes: Notes) -> Network:
    lon_lat = transform(drawing.xy)
    lost = np.isnan(lon_lat).any(axis=1)
    if lost.any():
        lon_lat[lost] = np.nan
        names = listing(network.buses["name"][lost])
        notes.guess(f"{network.name}: these buses have no coordinates: {names}.")
    paths = np.full(len(network.branches), None, object)
    for row, path in drawing.paths.items():
        if len(path) > 1:
            paths[row] = transform(path)
    buses = network.buses.assign(lon=lon_lat[:, 0], lat=lon_lat[:, 1])
    return replace(network, buses=buses, branches=network.branches.assign(path=paths))


def _drawing_from_file(network: Network, spec: Feeder, notes: Notes) -> Drawing:
    """The positions in a file, in place of any that the model has."""
    path, options = source_and_options(spec.coordinates)
    assert path is not None
    # The feeder's own keys serve a file of coordinates that states none.
    options = replace(
        options,
        encoding=options.encoding or spec.encoding,
        hidden_rows=options.hidden_rows or spec.hidden_rows,
        decimal=options.decimal or spec.decimal,
    )
    positions = read_positions(path, notes, options, needs_crs=not (spec.crs or spec.fit))
    xy, unknown = match_positions(network.buses["name"].tolist(), positions)
    if len(unknown) == len(positions.names):
        raise InputError(
            f"{path.name} names no bus of the feeder {network.name!r}. It names "
            f"{listing(map(repr, unknown), 4) or 'none'}, and the feeder has "
            f"{listing(network.buses['name'], 4)}."
        )
    if unknown:
        notes.warn(f"{path.name} names buses that the feeder lacks: {listing(unknown)}.")
    if halves := np.flatnonzero(np.isnan(positions.xy).sum(axis=1) == 1).tolist():
        names = listing(positions.names[row] for row in halves)
        notes.warn(f"{path.name} has only one of x and y for {names}, which is no position.")
    places = dict.fromkeys(zip(positions.names, map(np.ndarray.tobytes, positions.xy), strict=True))
    counts = Counter(name for name, _ in places)
    if twice := [name for name, count in counts.items() if count > 1]:
        notes.warn(f"{path.name} has several positions for {listing(twice)}. The last is used.")
    return Drawing(xy, {}, positions.crs)


def _unplaced(network: Network, reason: str) -> Network:
    return replace(
        network,
        buses=network.buses.assign(lon=np.nan, lat=np.nan),
        branches=network.branches.assign(path=None),
        unplaced_reason=reason,
    )


def _without_placeholders(drawing: Drawing) -> Drawing:
    """Exports put buses of unknown position at 0, 0, which is in no utility's territory."""
    at_origin = (drawing.xy == 0).all(axis=1, keepdims=True)
    return replace(drawing, xy=np.where(at_origin, np.nan, drawing.xy))


def _fit(known: np.ndarray, road_bounds: Bounds | None) -> Transform:
    """Stretches the box around `known` over the roads, each axis by itself."""
    if road_bounds is None:
        raise InputError('feeder.fit = "roads" needs a road network.')
    corners = np.reshape(road_bounds, (2, 2))
    middle, extent = (known.min(axis=0) + known.max(axis=0)) / 2, np.ptp(known, axis=0)
    scale = (1 - 2 * FIT_MARGIN) * np.ptp(corners, axis=0) / np.where(extent > 0, extent, 1)
    return lambda xy: corners.mean(axis=0) + (xy - middle) * scale


def _projection(crs: str, known: np.ndarray, name: str) -> Transform:
    to_degrees = projection(crs, "feeder.crs")

    def transform(xy: np.ndarray) -> np.ndarray:
        lon_lat = to_degrees(xy)
        return np.where(np.isfinite(lon_lat), lon_lat, np.nan)

    if not are_degrees(transform(known)):
        raise InputError(
            f"The coordinates of the feeder {name!r}, such as {_example(known)}, are not in "
            f"{crs}. Correct feeder.crs."
        )
    return transform


def _misplacement(lon_lat: np.ndarray, crs: str | None, road_bounds: Bounds | None) -> str:
    """What is wrong with these positions and how to put it right, or "" if nothing is."""
    in_degrees = are_degrees(lon_lat)
    if in_degrees and (road_bounds is None or _km_outside(lon_lat, road_bounds) <= FAR_KM):
        return ""
    if road_bounds is not None and _km_outside(lon_lat[:, ::-1], road_bounds) <= FAR_KM:
        return "seem to have longitude and latitude swapped: x must be the longitude"
    if not in_degrees or road_bounds is None:
        return (
            f"are not longitude and latitude (one is {_example(lon_lat)}): name their system in "
            f"feeder.crs, or set {_FIT_HINT}"
        )
    return (
        f"lie {_km_outside(lon_lat, road_bounds):,.0f} km from the roads, read as "
        f"{crs or 'longitude and latitude'}: check feeder.crs, or set {_FIT_HINT}"
    )


def _km_outside(lon_lat: np.ndarray, bounds: Bounds) -> float:
    """How far the nearest of the points is from the box; infinite if they are not degrees."""
    if not are_degrees(lon_lat):
        return np.inf
    return float(distance_m(lon_lat, np.clip(lon_lat, bounds[:2], bounds[2:])).min()) / 1000


def _example(xy: np.ndarray) -> str:
    x, y = xy[abs(xy).sum(axis=1).argmax()]
    return f"{x:.8g}, {y:.8g}"
