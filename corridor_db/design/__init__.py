"""From each mode's axis to a result: the design stages, and the impacts. Importing it declares all their records."""

from corridor_db.design import builder, impacts
from corridor_db.results import sharing, towers
from corridor_db.results.records import TABLES

__all__ = ["TABLES", "builder", "impacts", "sharing", "towers"]
