"""What OpenStreetMap's tags allow a truck to do on a way, at a node or at a turn.

A rule whose condition cannot be settled, such as a time of day, is not followed. The road is
judged once more as if it held, and the tag is *unheeded* if that makes a difference.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import TypeVar

from gridhaul.common.wording import listing
from gridhaul.notes import Notes
from gridhaul.roads.sources.tag_values import CLASS_SPEED_KPH, size_m, speed_kph, weight_t
from gridhaul.roads.sources.tags import (
    AXLE_LIMITS,
    DIRECTIONS,
    LIST,
    MEASURE_OF,
    STATES,
    UNREAD,
    VALUES,
    WORDS,
    Rule,
    read_key,
    read_tag,
)
from gridhaul.roads.streets import IF_HAZMAT
from gridhaul.scenario.schema.roads import Truck

Tags = Mapping[str, str]
Outcome = TypeVar("Outcome")

_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), ("forward",)),
    **dict.fromkeys(("-1", "reverse"), ("backward",)),
    **dict.fromkeys(("no", "false", "0", "alternating"), DIRECTIONS),
    "reversible": (),  # one way at a time, at hours that the map does not give
}
_COMPARISON = re.compile(r"(?:max)?(weight|height|width|length)(?:rating)?\s*([<>]=?)(.+)")
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ALTERNATIVES = re.compile(r";|,(?=\s*[a-z])|\bor\b")
_CONTEXT_KEYS = {"junction", "area", *VALUES["node_features"]}


class Access(IntEnum):
    """From the strictest to the most open."""

    CLOSED = 0
    NO_THROUGH = 1
    OPEN = 2


@dataclass(frozen=True)
class Verdict:
    """What holds for the truck on a way in one direction, or at a node."""

    access: Access
    speed_kph: float | None  # None if no limit is signed
    unheeded: frozenset[str]  # as "key=value"


@dataclass(frozen=True)
class _Trip:
    """What the conditions of rules depend on, besides the truck's size."""

    hazmat: bool
    local: bool = False  # it starts or ends here
    supposed: Rule | None = None  # taken to hold, if it is in doubt


@dataclass
class TruckRules:
    """Judges tags for one truck."""

    truck: Truck
    _verdicts: dict[object, Verdict] = field(default_factory=dict)
    _unstated: set[str] = field(default_factory=set)

    def way(self, tags: Tags, direction: str) -> Verdict:
        """The verdict on a way, going "forward" or "backward"."""
        key = (direction, *_relevant_tags(tags))
        if key not in self._verdicts:
            self._verdicts[key] = self._judge_way(tags, direction)
        return self._verdicts[key]

    def node(self, tags: Tags) -> Verdict:
        """The verdict on a node. It has no direction of its own, so a rule for one binds both."""
        key = ("node", *_relevant_tags(tags))
        if key not in self._verdicts:
            self._verdicts[key] = self._judge_node(tags)
        return self._verdicts[key]

    def turn(self, tags: Tags) -> tuple[str | None, frozenset[str]]:
        """The restriction that binds the truck, such as "no_left_turn", and the unheeded tags."""
        if {word.strip() for word in tags.get("except", "").split(";")} & {*WORDS["classes"]}:
            return None, frozenset()
        # The vehicle may be in the type instead, as in type=restriction:bus.
        own = {key.replace("restriction", tags["type"], 1): text for key, text in tags.items()}
        rules = self._read(own)

        def outcome(trip: _Trip) -> str | None:
            kind = _winner(self._in_force(rules, trip), "restriction") or ""
            is_ban = kind.startswith(("no_", "only_")) and not kind.endswith("_on_red")
            return kind if is_ban else None

        return self._weigh(rules, outcome)

    def report(self, unheeded: set[str], source: str, notes: Notes) -> None:
        """Tell `inspect` what was left out. Warnings wait until a trip meets such a tag."""
        if self._unstated:
            keys = ", ".join(f"truck.{key}" for key in LIST["limits"] if key in self._unstated)
            notes.guess(f"{source} has limits that apply only if the scenario gives {keys}.")
        if unheeded:
            names = sorted({tag.removeprefix(IF_HAZMAT).partition("=")[0] for tag in unheeded})
            notes.guess(
                f"{source} has tags that routes do not honour: {listing(names, 20)}. A warning "
                "names those that trips meet."
            )

    def _judge_way(self, tags: Tags, direction: str) -> Verdict:
        rules = [rule for rule in self._read(tags) if rule.direction in ("", direction)]
        # A barrier may run along the way, and a state may be that of the rails in it.
        unsure = {"barrier", *(STATES if "railway" in tags else ())}
        rules = [rule.in_doubt() if rule.subject in unsure else rule for rule in rules]
        if tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway":
            rules.insert(0, Rule("oneway", value="yes"))
        usual_kph = CLASS_SPEED_KPH.get(tags.get("highway", ""), math.inf)

        def outcome(trip: _Trip) -> tuple[Access, float]:
            in_force = self._in_force(rules, trip)
            is_legal = direction in _ONEWAY[_winner(in_force, "oneway") or "no"]
            access = self._access(rules, trip)
            if not (is_legal and access) or tags.get("area") == "yes":
                return Access.CLOSED, 0.0
            kph = _signed_kph(in_force, usual_kph) or usual_kph
            return access, min(kph, self.truck.max_speed_kph or math.inf)

        (access, _), unheeded = self._weigh(rules, outcome)
        if not access:
            unheeded -= {rule.tag for rule in rules if rule.subject == UNREAD}
        in_force = self._in_force(rules, _Trip(self.truck.hazmat))
        return Verdict(access, _signed_kph(in_force, usual_kph), unheeded)

    def _judge_node(self, tags: Tags) -> Verdict:
        is_feature = "barrier" not in tags and any(key in tags for key in VALUES["node_features"])
        rules = []
        for rule in self._read(tags):
            if rule.subject == "restriction":
                rules.append(replace(rule, subject=UNREAD))
            elif rule.subject in STATES or (is_feature and rule.subject == "access"):
                rules.append(rule if rule.vehicle == "hgv" else rule.in_doubt())
            elif rule.subject not in ("maxspeed", "minspeed", "oneway"):  # signs and cameras
                rules.append(rule)
        sides = [[rule for rule in rules if rule.direction in ("", side)] for side in DIRECTIONS]
        access, unheeded = self._weigh(
            rules, lambda trip: min(self._access(side, trip) for side in sides)
        )
        return Verdict(access, None, unheeded)

    def _weigh(
        self, rules: list[Rule], outcome: Callable[[_Trip], Outcome]
    ) -> tuple[Outcome, frozenset[str]]:
        """The outcome for the truck, and the tags that might make it another."""
        trip = _Trip(self.truck.hazmat)
        found = outcome(trip)
        unheeded = {rule.tag for rule in rules if rule.subject == UNREAD}
        for rule in rules:
            if rule.conditions and outcome(replace(trip, supposed=rule)) != found:
                unheeded.add(rule.tag)
        if "hazmat" not in self.truck.model_fields_set:
            on_goods = [rule for rule in rules if "hazmat" in rule.tag.lower()]
            bans = [rule for rule in on_goods if rule.subject != "maxspeed" and _restricts(rule)]
            if bans and outcome(_Trip(hazmat=True)) != found:
                unheeded.update(IF_HAZMAT + rule.tag for rule in bans)
        return found, frozenset(unheeded)

    def _read(self, tags: Tags) -> list[Rule]:
        rules = (rule for key, text in tags.items() for rule in read_tag(key, text))
        return [checked for rule in rules if (checked := self._checked(rule))]

    def _checked(self, rule: Rule) -> Rule | None:
        """A rule as it can be used: unread if its value makes no sense, None if it is idle."""
        subject, value, truck = rule.subject, rule.value, self.truck
        is_read = True
        if subject in STATES:
            return _checked_state(rule)
        if subject in MEASURE_OF and _limit(rule) is None:
            is_idle = getattr(truck, MEASURE_OF[subject]) is None or "measured" in rule.conditions
            return None if is_idle else replace(rule, subject=UNREAD)
        if subject == "maxspeed" and _limit(rule) is None:
            lanes = set(value.split("|"))
            is_idle = rule.kind == "implied" or ":" in value or lanes <= {"", *VALUES["no_speed"]}
            return None if is_idle else replace(rule, subject=UNREAD)
        if subject == "access" and rule.kind == "lanes" and not _restricts(rule):
            return None  # one open lane is enough, but does not open a closed road
        if subject in AXLE_LIMITS:
            is_read = (weight_t(value) or 0) >= (truck.weight_t or math.inf)
        elif subject == "minspeed":
            is_read = (speed_kph(value) or 0) <= (truck.max_speed_kph or math.inf)
        elif subject == "oneway":
            is_read = value in _ONEWAY
        return rule if is_read else replace(rule, subject=UNREAD)

    def _in_force(self, rules: list[Rule], trip: _Trip) -> list[Rule]:
        """The rules that hold for a trip, each after those that it overrides."""
        found = []
        for rule in rules:
            is_hazmat = rule.subject == "hazmat"
            holds = [self._holds(condition, rule, trip) for condition in rule.conditions]
            if False in holds or (is_hazmat and not trip.hazmat):
                continue
            # Dangerous goods keep off a road that bans them at any time.
            if None not in holds or rule == trip.supposed or (is_hazmat and _restricts(rule)):
                found.append(rule)
        return sorted(found, key=lambda rule: rule.precedence)

    def _holds(self, condition: str, rule: Rule, trip: _Trip) -> bool | None:
        """Whether a condition holds, or None if that cannot be said."""
        holds = partial(self._term_holds, rule=rule, trip=trip)
        answers = {holds(term.strip()) for term in _ALTERNATIVES.split(condition)}
        return True if True in answers else None if None in answers else False

    def _term_holds(self, term: str, rule: Rule, trip: _Trip) -> bool | None:
        if found := _COMPARISON.fullmatch(term):
            measure = MEASURE_OF[f"max{found[1]}"]
            figure = weight_t(found[3]) if measure == "weight_t" else size_m(found[3])
            if figure is None:
                return None
            size = self._size(measure)
            return size is not None and _OPERATORS[found[2]](size, figure)
        if term in WORDS["local"]:
            # Only a whole street can be kept for local trips, not a speed, a direction or a turn.
            return None if rule.subject in ("maxspeed", "oneway", "restriction") else trip.local
        if term.startswith("hazmat"):
            return trip.hazmat
        if term in WORDS["others"]:
            return False
        return True if term in ("24/7", "00:00-24:00", *WORDS["classes"]) else None

    def _size(self, measure: str) -> float | None:
        size: float | None = getattr(self.truck, measure)
        if size is None:
            self._unstated.add(measure)
        return size

    def _access(self, rules: list[Rule], trip: _Trip) -> Access:
        if self._allowed(self._in_force(rules, trip)) is Access.OPEN:
            return Access.OPEN
        local = self._allowed(self._in_force(rules, replace(trip, local=True)))
        return min(local, Access.NO_THROUGH)

    def _allowed(self, in_force: list[Rule]) -> Access:
        """What the rules in force allow between them."""
        stated = _stated_access(in_force)
        if not _passes_barrier(in_force, stated):
            return Access.CLOSED
        access = Access.OPEN if stated is None else stated
        for rule in {(rule.subject, rule.kind): rule for rule in in_force}.values():
            if rule.subject == "hazmat":
                access = min(access, _access_value(rule))
            elif rule.subject in STATES and rule.value != "open":
                return Access.CLOSED
            elif rule.subject in MEASURE_OF:
                size = self._size(MEASURE_OF[rule.subject]) or 0.0
                if size > (_limit(rule) or math.inf) + 1e-9:
                    return Access.CLOSED
        return access


def note_no_turn_restrictions(source: str, notes: Notes) -> None:
    notes.guess(f"{source} has no turn restrictions, so every turn but a U-turn is allowed.")


def lacks_limits(truck: Truck, keys: Iterable[str]) -> bool:
    """Whether the truck states a weight or a size, and none of a source's tag keys is a limit."""
    has_size = any((truck.weight_t, truck.height_m, truck.width_m, truck.length_m))
    return has_size and not any(key.startswith(tuple(MEASURE_OF)) for key in keys)


def _relevant_tags(tags: Tags) -> list[tuple[str, str]]:
    """The tags that a verdict depends on. Few differ, so most roads share a verdict."""
    return [tag for tag in tags.items() if tag[0] in _CONTEXT_KEYS or read_key(tag[0])]


def _checked_state(rule: Rule) -> Rule:
    values = STATES[rule.subject]
    if rule.value in values.get("closed", ()):
        return rule
    is_open = (
        rule.value in values["open"] if "open" in values else rule.value not in values["named"]
    )
    return replace(rule, value="open") if is_open else rule.in_doubt()


def _winner(in_force: list[Rule], subject: str) -> str | None:
    return next((rule.value for rule in reversed(in_force) if rule.subject == subject), None)


def _restricts(rule: Rule) -> bool:
    return rule.subject not in ("access", "hazmat") or _access_value(rule) is not Access.OPEN


def _access_value(rule: Rule) -> Access:
    """The most open of a rule's values. An empty lane has no rule, and tunnel category A no ban."""
    words = {word.strip() for word in re.split("[;|]", rule.value.strip("; "))}
    if words & {"", *VALUES["open"]} or (rule.subject == "hazmat" and words == {"a"}):
        return Access.OPEN
    return Access.NO_THROUGH if words & {*WORDS["local"]} else Access.CLOSED


def _stated_access(in_force: list[Rule]) -> Access | None:
    by_vehicle = {rule.vehicle: rule for rule in in_force if rule.subject == "access"}
    if "hgv" in by_vehicle:
        return _access_value(by_vehicle["hgv"])
    lighter = [by_vehicle.pop(name) for name in WORDS["lighter"] if name in by_vehicle]
    deciding = [*filter(_restricts, lighter), *list(by_vehicle.values())[-1:]]
    return min(map(_access_value, deciding), default=None)


def _passes_barrier(in_force: list[Rule], stated: Access | None) -> bool:
    """A barrier stops the truck unless it opens, or tags say so."""
    barrier = _winner(in_force, "barrier")
    is_locked = _winner(in_force, "locked") == "yes"
    if barrier is None or (barrier in VALUES["passable_barriers"] and not is_locked):
        return True
    # `access=yes` on a bollard is meant for those who fit past it.
    named = {rule.vehicle for rule in in_force if rule.subject == "access"}
    return stated is Access.OPEN and not named.isdisjoint(("hgv", "motor_vehicle"))


def _limit(rule: Rule) -> float | None:
    """A rule's figure. Of limits by lane the highest, since the truck can choose its lane."""
    measure = MEASURE_OF.get(rule.subject)
    read = speed_kph if measure is None else weight_t if measure == "weight_t" else size_m
    if rule.kind != "lanes":
        return read(rule.value)
    limits = [read(lane.strip() or "none") for lane in rule.value.split("|")]
    return max(filter(None, limits), default=None)


def _signed_kph(in_force: list[Rule], usual_kph: float) -> float | None:
    """The lowest limit. One that is only implied by a zone counts if it is below the usual."""
    winners = {(rule.vehicle, rule.kind): rule for rule in in_force if rule.subject == "maxspeed"}
    speeds = {which: _limit(rule) or math.inf for which, rule in winners.items()}
    implied_kph = speeds.pop(("", "implied"), math.inf)
    return min(speeds.values(), default=implied_kph if implied_kph < usual_kph else None)
