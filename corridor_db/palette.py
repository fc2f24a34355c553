"""Colours and number formats that every output shares."""

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#d55e00", "#f0c800", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000")
STRUCTURE_COLOURS = {"bridge": "#8a2be2", "tunnel": "#111111"}
WALL_COLOUR, SLOPE_COLOUR, GROUND_COLOUR, CUT_COLOUR, FILL_COLOUR = (
    "#c2185b",
    "#8c6d46",
    "#d9d2c5",
    "#c9a227",
    "#6aa84f",
)


def colour_of(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
