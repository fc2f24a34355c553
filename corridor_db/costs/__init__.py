"""The terms that a corridor's cost adds up from, one file each. `term.py` says what a term must give."""

from corridor_db.costs.bends import Bends
from corridor_db.costs.crossings import Crossings
from corridor_db.costs.land import Land
from corridor_db.costs.length import Length
from corridor_db.costs.slopes import SlopeTerm
from corridor_db.costs.term import Term
from corridor_db.costs.towers import TowerEstimate

BASIC_TERMS: tuple[type[Term], ...] = (Land, Bends, Length)
"""Every study has these, and SQL can compute them for any shape."""

TERMS: list[type[Term]] = [*BASIC_TERMS, Crossings, SlopeTerm, TowerEstimate]
"""All the terms, in the order in which results list them."""
