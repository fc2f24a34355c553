"""What works with what. Python, SQL and the web map all follow this one table, and a test holds the docs to it."""

from typing import Literal, NamedTuple

from corridor_db.errors import InputError
from corridor_db.notes import warn

UsedFeatures = dict[str, str]
"""The task, and what its study and its query use. Each has a detail for its words, such as a mode's name, or ""."""
_WORDS = {
    **{task: f"`{task}`" for task in ("compare", "arrange", "sensitivity", "price", "connect", "reach", "tree")},
    "improve": "improving a line",
    "zone": "the zone",
    "band": "a stored band",
    "whole": "a whole network",
    "no_network": "a stored study",
    "alternatives": "alternatives",
    "align": "an alignment",
    "method": "the {method} method",
    "thin_path": "the {thin_path} path",
    "via": "via points",
    "avoid": "areas to avoid",
    "headings": "end headings",
    "heights": "end heights",
    "start_station": "start_station",
    "sites": "an end that is a line, a polygon or a layer",
    "target_cost": "the targets' own costs",
    "geometry": "the {geometry} geometry",
    "radius": "a minimum radius",
    "sixteen": "16 headings",
    "profile": "the profile of {profile}",
    "slopes": "the slopes of {slopes}",
    "towers": "the towers of {towers}",
    "crossings": "crossings",
    "local_term": "the cost term {local_term}",
    "sharing": "modes that join and leave",
}


class Rule(NamedTuple):
    first: str
    second: str
    outcome: Literal["No", "Note", "–"]
    """The two are refused together, or the first ignores the second: with a note, or as having no bearing on it."""
    remedy: str

    @property
    def message(self) -> str:
        """Its sentence, with the features' details still in braces, and no full stop."""
        verb, first = "cannot be combined with" if self.outcome == "No" else "leaves out", _WORDS[self.first]
        return f"{first[0].upper()}{first[1:]} {verb} {_WORDS[self.second]}"


def _rules(outcome: Literal["No", "Note", "–"], firsts: str, seconds: str, remedy: str = "") -> list[Rule]:
    return [Rule(first, second, outcome, remedy) for first in firsts.split() for second in seconds.split()]


_LOADS = "band whole no_network"
_OF_AREAS = (
    "They are stored, and the web map keeps out of them. SQL and workers do so only if they are passed as avoid, and "
    "say when a route enters one."
)
_RIGID = "For the rigid bundle, remove [sharing] and the modes' own ends."
_NO_TOWERS = "Give that mode a cost_per_km in their place, and spot the towers afterwards with `price`."
RULES = [
    *_rules("–", f"compare arrange sensitivity zone price improve {_LOADS}", "alternatives align method"),
    *_rules("–", "price", "via headings sites geometry"),
    *_rules("–", "improve", "sites"),
    *_rules("–", "whole", "headings sites"),
    *_rules("–", "tree", "sites"),
    *_rules("–", "price improve reach tree", "target_cost"),
    *_rules("Note", f"compare arrange sensitivity method {_LOADS}", "target_cost"),
    *_rules("Note", "compare", "via avoid headings"),
    *_rules("Note", "price", "avoid", "A line is priced wherever it runs. Add them as impacts to measure that."),
    *_rules("Note", "connect reach tree", "via headings heights alternatives align start_station method"),
    *_rules("Note", _LOADS, "via", "Pass them to corridor.submit."),
    *_rules("Note", _LOADS, "avoid", _OF_AREAS),
    *_rules("Note", "thin_path", "radius"),
    *_rules("Note", "price improve", "sharing", "All the modes are laid side by side along the line."),
    *_rules("No", "geometry", "sixteen radius profile slopes crossings align", "Use the true-width geometry."),
    *_rules("No", "tree improve", "geometry", "Use the true-width geometry."),
    *_rules("No", "method", "via avoid alternatives sites align", "Use mltg."),
    *_rules("No", "thin_path", "headings", "Leave them out, or use the mltg method."),
    *_rules("No", "alternatives zone", "via", "Ask for one or the other."),
    *_rules("No", "zone", "profile", "Leave that out, or ask for alternatives."),
    *_rules("No", "reach tree", "profile", "Leave it out, and use route or price with it where it matters."),
    *_rules("No", "zone reach tree", "local_term", "Leave that out."),
    *_rules("No", "compare", "sites", "Give two points."),
    *_rules("No", "band", "sites", "Give two points, or load no network and ask a worker."),
    *_rules("No", "whole", "profile", "With levels it is too large. Give both ends for a band, or load no network."),
    *_rules("No", "geometry", "sharing", "Use the true-width geometry."),
    *_rules("No", "compare arrange sensitivity zone connect reach tree", "sharing", _RIGID),
    *_rules("No", "alternatives via method target_cost", "sharing", f"Leave that out. {_RIGID}"),
    *_rules("No", "band whole", "sharing", "Load no network, and ask a worker."),
    *_rules("No", "geometry", "towers", "Use the true-width geometry."),
    *_rules("No", "compare arrange sensitivity zone reach tree method", "towers", _NO_TOWERS),
    *_rules("No", "band whole", "towers", "Load no network, and ask a worker."),
]
"""In order, so that a feature that is ignored is not refused later. Two features with no rule work together."""
REFUSALS = [rule for rule in RULES if rule.outcome == "No"]


def check_combination(features: UsedFeatures) -> None:
    """Refuse features that cannot work together, and give a note for each that the task leaves out."""
    left = dict(features)
    for rule in RULES:
        if rule.first in left and rule.second in left:
            if rule.outcome == "No":
                raise InputError(f"{rule.message.format_map(left)}. {rule.remedy}")
            if rule.outcome == "Note":
                warn(f"{rule.message.format_map(left)}. {rule.remedy}".strip())
            del left[rule.second]
