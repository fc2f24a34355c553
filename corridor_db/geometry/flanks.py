"""What lies to each side of a graded mode's formation, within the corridor. All is in metres from that edge."""

from typing import NamedTuple

from corridor_db.spec.layout import Lane, Layout


class Flank(NamedTuple):
    verge: float
    """To the edge of the mode's own strip."""
    strips: list[tuple[Lane, float, float]]
    """Each mode on that side, this one first, with where its strip starts and ends."""
    room: float
    """How far a side slope may reach where no barrier is in its way."""
    neighbour: Lane | None
    """A graded mode whose slopes this one's can meet. The room then ends at its formation."""

    @property
    def paid_for(self) -> float:
        """Where the first ground starts that lies in no strip."""
        reached = self.verge
        for _, start, end in self.strips[1:]:
            if start < reached + 1e-6:
                reached = end
        return reached


def flanks_of(layout: Layout, name: str) -> tuple[Flank, Flank]:
    """Describe the left and the right side of a graded mode."""
    place = layout.names.index(name)
    return _flank(layout, list(layout.modes[place::-1])), _flank(layout, list(layout.modes[place:]))


def _flank(layout: Layout, outwards: list[Lane]) -> Flank:
    lane, offsets = outwards[0], layout.offsets
    assert lane.profile is not None
    middles = [abs(offsets[each.name] - offsets[lane.name]) - lane.formation / 2 for each in outwards]
    strips = [
        (each, max(at - each.width / 2, 0), at + each.width / 2) for each, at in zip(outwards, middles, strict=True)
    ]
    verge, room = max(strips[0][2], 0), lane.profile.max_spread
    for (other, start, _), middle in zip(strips[1:], middles[1:], strict=True):
        if other.clear_of_slopes:
            return Flank(verge, strips, min(room, start), None)
        if other.profile:
            apart = max(middle - other.formation / 2, 0)
            if apart <= room + other.profile.max_spread:
                return Flank(verge, strips, apart, other)
            break
    return Flank(verge, strips, room, None)
