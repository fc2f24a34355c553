"""The tables as they are today. A test checks that the migrations arrive at the same ones.

`sql/columns.sql` says what each column holds.
"""

from typing import Any

import sqlalchemy as sa
from geoalchemy2 import Geometry, Raster
from sqlalchemy import BigInteger, Boolean, CheckConstraint, Column, Double, Index, Integer, LargeBinary, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

metadata = sa.MetaData(schema="corridor")
_TIME, _RASTER = sa.DateTime(timezone=True), Raster(spatial_index=False)


def _table(name: str, *items: Any, **options: Any) -> sa.Table:
    """Its items are columns, constraints and indexes, or lists of them."""
    flat = (each for item in items for each in (item if isinstance(item, list) else [item]))
    return sa.Table(name, metadata, *flat, **options)


def _columns(kind: Any, names: str, default: Any = None) -> list[Column[Any]]:
    """A name that ends in ? may be NULL."""
    return [
        Column(name.rstrip("?"), kind, nullable=name.endswith("?"), server_default=default) for name in names.split()
    ]


def _shapes(names: str, kind: str = "GEOMETRY") -> list[Column[Any]]:
    types = {name: Geometry(kind, spatial_index=False, nullable=name.endswith("?")) for name in names.split()}
    return [column for name, shape in types.items() for column in _columns(shape, name)]


def _id() -> Column[int]:
    return Column("id", Integer, sa.Identity(), primary_key=True)


def _key(names: str) -> list[Column[int]]:
    return [Column(name, Integer, primary_key=True, autoincrement=False) for name in names.split()]


def _child_of(table: str, names: str) -> sa.ForeignKeyConstraint:
    targets = [f"corridor.{table}.{name}" for name in (names.split() if " " in names else ["id"])]
    return sa.ForeignKeyConstraint(names.split(), targets, ondelete="CASCADE")


def _row_in(table: str, column: str) -> list[Any]:
    """An id of its own, and the row of `table` that it belongs to."""
    return [_id(), *_columns(Integer, column), _child_of(table, column)]


def _part_of_study(key: str) -> list[Any]:
    return [*_key(f"study_id {key}"), _child_of("study", "study_id")]


def _reference(name: str, table: str, ondelete: str | None = None) -> Column[int]:
    return Column(name, Integer, sa.ForeignKey(f"corridor.{table}.id", ondelete=ondelete), nullable=bool(ondelete))


def _stamp(verb: str) -> list[Column[Any]]:
    """Who did it, and when."""
    return [*_columns(Text, f"{verb}_by", sa.text("SESSION_USER")), *_columns(_TIME, f"{verb}_at", sa.func.now())]


study = _table(
    "study",
    [_id(), Column("name", Text, nullable=False, unique=True), *_columns(Text, "fingerprint")],
    _columns(Integer, "version srid n_columns n_rows n_headings n_pieces"),
    _columns(JSONB, "settings") + _columns(JSONB, "display", "{}") + _columns(ARRAY(Text), "notes", "{}"),
    _columns(Double, "x_min y_max dx dy cell_size kit_width bend_cost length_cost"),
    _shapes("extent") + _columns(_TIME, "loaded_at", sa.func.now()),
)
mode = _table(
    "mode",
    _part_of_study("mode_no"),
    _columns(Text, "name"),
    _columns(Double, "width"),
    _columns(LargeBinary, "allowed_works? spanned?"),
)
heading = _table(
    "heading",
    _part_of_study("heading_no"),
    _columns(Text, "name") + _columns(Double, "bearing offset_x offset_y") + _columns(Integer, "halfway_of?"),
)
piece = _table(
    "piece",
    _part_of_study("piece_no"),
    _columns(Text, "name") + _columns(Integer, "heading_in heading_out dx dy") + _columns(Double, "length area"),
    _shapes("centerline", "LINESTRING") + _columns(Integer, "bends"),
)
stencil = _table(
    "stencil",
    [
        *_key("study_id piece_no mode_no"),
        _child_of("piece", "study_id piece_no"),
        _child_of("mode", "study_id mode_no"),
    ],
    _columns(Double, "length") + _shapes("left_side right_side", "LINESTRING"),
    _columns(ARRAY(Integer), "xs ys") + _columns(ARRAY(Double), "shares"),
)
cost_tile = _table(
    "cost_tile",
    _key("study_id mode_no tile_y tile_x"),
    _child_of("mode", "study_id mode_no"),
    _columns(_RASTER, "rast"),
)
elevation_tile = _table("elevation_tile", _part_of_study("tile_y tile_x"), _columns(_RASTER, "rast"))
barrier_layer = _table(
    "barrier_layer",
    _part_of_study("layer_no"),
    _columns(Text, "name") + _columns(ARRAY(Text), "modes") + _columns(LargeBinary, "cells"),
    _columns(Boolean, "is_outlined", sa.true()),
)
crossing_layer = _table(
    "crossing_layer",
    _part_of_study("layer_no"),
    _columns(Text, "name") + _columns(ARRAY(Text), "modes categories") + _columns(Double, "min_angle headroom"),
    _shapes("lines moved_lines?") + _columns(ARRAY(BigInteger), "features") + _columns(ARRAY(Double), "costs"),
    _columns(Text, "passing", "either") + _columns(Double, "span", sa.text("0")),
)
avoided_area = _table(
    "avoided_area",
    _row_in("study", "study_id"),
    _columns(Text, "name") + _columns(ARRAY(Text), "modes") + _shapes("geom"),
    Index("avoided_area_of_study", "study_id"),
)
impact_layer = _table("impact_layer", _row_in("study", "study_id"), _columns(LargeBinary, "classes"))

network = _table(
    "network",
    _row_in("study", "study_id"),
    _columns(Text, "kind") + _columns(BigInteger, "edges") + _columns(Integer, "start_heading? end_heading?"),
    _columns(Double, "complete_to quantum? optimum? tie_weight? origin_moved? destination_moved?"),
    _columns(ARRAY(BigInteger), "origin_picks? destination_picks? via_picks? sources? targets?"),
    _columns(Boolean, "avoids expires", sa.false()) + _columns(_TIME, "loaded_at", sa.func.now()),
    _columns(JSONB, "options", "{}") + _columns(JSONB(none_as_null=True), "works?"),
    CheckConstraint(
        "kind = 'whole' AND quantum IS NOT NULL OR kind = 'band' "
        "AND num_nulls(optimum, tie_weight, origin_picks, destination_picks, sources, targets) = 0",
        name="network_has_its_bounds",
    ),
    Index("network_of_study", "study_id"),
    Index("one_whole_network", "study_id", unique=True, postgresql_where=sa.text("kind = 'whole'")),
)
network_tile = _table(
    "network_tile",
    [*_key("network_id tile"), _child_of("network", "network_id")],
    _columns(Integer, "edges") + _columns(ARRAY(Integer), "low high") + _columns(LargeBinary, "components?"),
)
edge = _table(
    "edge",
    _columns(BigInteger, "id source target") + _columns(Double, "cost"),
    _columns(Integer, "network_id tile") + _columns(sa.REAL, "bound tie"),
    CheckConstraint("cost >= 0 AND cost < 'Infinity'", name="edge_cost_is_finite"),
    postgresql_partition_by="LIST (network_id)",
)
retired_network = _table("retired_network", _key("id"))

batch = _table("batch", _row_in("study", "study_id"), _columns(_TIME, "started_at", sa.func.now()))
batch_tile = _table(
    "batch_tile",
    _key("batch_id part_no mode_no tile_y tile_x"),
    _child_of("batch", "batch_id"),
    _columns(_RASTER, "rast"),
)
request = _table(
    "request",
    _row_in("study", "study_id"),
    _shapes("line? avoid? origins? destinations?") + _columns(ARRAY(Text), "avoid_modes?"),
    _columns(Text, "task", "route") + _columns(Integer, "turn", sa.text("0")) + _columns(JSONB, "changes?"),
    _columns(ARRAY(Text), "origin_names? destination_names?") + _columns(ARRAY(Double), "destination_costs?"),
    [*_columns(Integer, "parent_id? site_no?"), *_columns(Text, "site_answer?"), _child_of("request", "parent_id")],
    _columns(Integer, "batch_id?")
    + _columns(Boolean, "align? quick?")
    + _columns(Integer, "alternatives", sa.text("1")),
    _columns(Double, "max_shared", sa.text("50")) + _columns(Double, "max_extra", sa.text("20")),
    _columns(Double, "start_height? end_height? min_separation? curve_cost? min_tangent?"),
    _columns(Text, "name? start_heading? end_heading? stage? error? note? worker?") + _columns(Double, "progress?"),
    _columns(Text, "state", "queued") + _columns(Integer, "tries", sa.text("0")),
    _stamp("submitted")
    + _columns(_TIME, "started_at? finished_at?")
    + _columns(Boolean, "keeps_band expires", sa.true()),
    [*_columns(ARRAY(Double), "weights?"), *_columns(ARRAY(BigInteger), "answer?"), _child_of("batch", "batch_id")],
    CheckConstraint("state IN ('queued', 'running', 'done', 'failed', 'cancelled')", name="request_has_a_state"),
    Index("waiting_request", "submitted_by", postgresql_where=sa.text("state = 'queued'")),
    Index("open_request", "turn", postgresql_where=sa.text("state IN ('queued', 'running')")),
    Index("part_of_request", "parent_id", postgresql_where=sa.text("parent_id IS NOT NULL")),
    Index("expiring_request", "finished_at", postgresql_where=sa.text("expires")),
)
submitter = _table("submitter", Column("login", Text, primary_key=True), _columns(_TIME, "submitted_at"))
worker = _table(
    "worker",
    [Column("name", Text, primary_key=True), *_columns(Text, "version"), *_columns(sa.Interval, "timeout")],
    _columns(Text, "login", sa.text("SESSION_USER")),
    _columns(_TIME, "started_at") + _columns(_TIME, "heartbeat_at", sa.func.now()),
)

saved_set = _table(
    "saved_set",
    [_id(), _reference("study_id", "study"), *_columns(Integer, "study_version"), *_stamp("saved")],
    _columns(Text, "kind name?") + _columns(ARRAY(Text), "notes"),
    [_reference("request_id", "request", "SET NULL"), Index("one_set_for_a_request", "request_id", unique=True)],
    _columns(Double, "cost? lower_bound? spanning_cost?") + _columns(Boolean, "proven_optimal?"),
)
saved_route = _table(
    "saved_route",
    [_id(), _reference("study_id", "study"), _reference("request_id", "request", "SET NULL"), *_stamp("saved")],
    _columns(Integer, "study_version rank bends curves? set_id? origin_no? destination_no?"),
    _columns(Text, "name? origin? destination? note?") + _columns(JSONB, "settings costs"),
    _columns(
        Double, "cost bend_cost length_cost length overlap_area lower_bound? grid_cost? rigid_cost? separate_cost?"
    ),
    _columns(Boolean, "proven_optimal") + _shapes("centerline geom") + _columns(Double, "barrier_area", sa.text("0")),
    _child_of("saved_set", "set_id"),
    [Index("saved_route_of_set", "set_id"), Index("saved_route_of_study", "study_id")],
    Index("one_answer_to_a_request", "request_id", "rank", unique=True, postgresql_where=sa.text("set_id IS NULL")),
    Index("saved_route_of_request", "request_id"),
)
saved_result = _table(
    "saved_result", _key("route_id"), _child_of("saved_route", "route_id"), _columns(Text, "document")
)


def _of_a_mode(name: str, *items: Any) -> sa.Table:
    shared = _columns(Integer, "mode_no") + _columns(Text, "mode") + _shapes("geom")
    return _table(name, _row_in("saved_route", "route_id"), shared, *items)


def _of_a_site(name: str, *items: Any) -> sa.Table:
    shared = _columns(Integer, "site_no") + _columns(Text, "name") + _shapes("geom")
    return _table(name, _row_in("saved_set", "set_id"), shared, Index(f"{name}_of_set", "set_id"), *items)


saved_mode = _of_a_mode(
    "saved_mode",
    _columns(Double, "width cost area length") + _shapes("centerline?"),
    Index("saved_mode_of_route", "route_id", "mode_no", unique=True),
)
saved_profile = _of_a_mode(
    "saved_profile",
    _columns(Double, "steepest_grade cut_volume fill_volume bridge_length tunnel_length"),
    _columns(Double, "earthworks_cost bridges_cost tunnels_cost"),
    Index("saved_profile_of_route", "route_id", "mode_no", unique=True),
)
saved_structure = _of_a_mode(
    "saved_structure",
    _columns(Text, "kind") + _columns(Double, "start_station end_station length height cost"),
    Index("saved_structure_of_route", "route_id"),
)
saved_record = _table(
    "saved_record",
    _row_in("saved_route", "route_id"),
    _columns(Text, "kind") + _columns(JSONB, "fields") + _shapes("geom?"),
    Index("saved_record_of_route", "route_id", "kind"),
)
saved_set_result = _table(
    "saved_set_result",
    [*_key("set_id"), _child_of("saved_set", "set_id")],
    _columns(Text, "document") + _columns(LargeBinary, "cells"),
)
saved_zone = _table(
    "saved_zone",
    _row_in("saved_set", "set_id"),
    _columns(Double, "percent area") + _shapes("geom"),
    Index("saved_zone_of_set", "set_id"),
)
saved_site = _of_a_site(
    "saved_site",
    _columns(Text, "role reason?") + _columns(JSONB, "attributes"),
    [_reference("route_id", "saved_route", "SET NULL"), Index("saved_site_of_route", "route_id")],
)
saved_area = _of_a_site("saved_area", _columns(Double, "from_cost to_cost"))
