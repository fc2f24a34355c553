"""The tables as they are today. A test checks that the migrations arrive at the same ones.

`sql/columns.sql` says what each column holds.
"""

from typing import Any

from geoalchemy2 import Geometry, Raster
from sqlalchemy import (
    REAL,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    Interval,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    func,
    text,
    true,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

metadata = MetaData(schema="corridor")


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _key(*names: str) -> list[Column[int]]:
    return [Column(name, Integer, primary_key=True, autoincrement=False) for name in names]


def _child_of(table: str, *names: str) -> ForeignKeyConstraint:
    targets = ["id"] if len(names) == 1 else names
    return ForeignKeyConstraint(names, [f"corridor.{table}.{name}" for name in targets], ondelete="CASCADE")


def _shapes(kind: str, *names: str) -> list[Column[Any]]:
    return [Column(name, Geometry(kind, spatial_index=False, nullable=False), nullable=False) for name in names]


def _now(name: str) -> Column[Any]:
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())


study = Table(
    "study",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    *_required(Integer, "version", "srid", "n_columns", "n_rows", "n_headings", "n_pieces"),
    *_required(Text, "fingerprint"),
    *_required(JSONB, "settings"),
    Column("notes", ARRAY(Text), nullable=False, server_default="{}"),
    *_required(Double, "x_min", "y_max", "dx", "dy", "cell_size", "kit_width", "bend_cost", "length_cost"),
    *_shapes("GEOMETRY", "extent"),
    _now("loaded_at"),
)

mode = Table(
    "mode",
    metadata,
    *_key("study_id", "mode_no"),
    *_required(Text, "name"),
    *_required(Double, "width"),
    Column("allowed_works", LargeBinary),
    _child_of("study", "study_id"),
)

heading = Table(
    "heading",
    metadata,
    *_key("study_id", "heading_no"),
    *_required(Text, "name"),
    *_required(Double, "bearing", "offset_x", "offset_y"),
    Column("halfway_of", Integer),
    _child_of("study", "study_id"),
)

piece = Table(
    "piece",
    metadata,
    *_key("study_id", "piece_no"),
    *_required(Text, "name"),
    *_required(Integer, "heading_in", "heading_out", "dx", "dy"),
    *_required(Double, "length", "area"),
    *_shapes("LINESTRING", "centerline"),
    *_required(Integer, "bends"),
    _child_of("study", "study_id"),
)

stencil = Table(
    "stencil",
    metadata,
    *_key("study_id", "piece_no", "mode_no"),
    *_required(Double, "length"),
    *_shapes("LINESTRING", "left_side", "right_side"),
    *_required(ARRAY(Integer), "xs", "ys"),
    *_required(ARRAY(Double), "shares"),
    _child_of("piece", "study_id", "piece_no"),
    _child_of("mode", "study_id", "mode_no"),
)

cost_tile = Table(
    "cost_tile",
    metadata,
    *_key("study_id", "mode_no", "tile_y", "tile_x"),
    Column("rast", Raster(spatial_index=False), nullable=False),
    _child_of("mode", "study_id", "mode_no"),
)

elevation_tile = Table(
    "elevation_tile",
    metadata,
    *_key("study_id", "tile_y", "tile_x"),
    Column("rast", Raster(spatial_index=False), nullable=False),
    _child_of("study", "study_id"),
)

barrier_layer = Table(
    "barrier_layer",
    metadata,
    *_key("study_id", "layer_no"),
    *_required(Text, "name"),
    *_required(ARRAY(Text), "modes"),
    *_required(LargeBinary, "cells"),
    _child_of("study", "study_id"),
)

crossing_layer = Table(
    "crossing_layer",
    metadata,
    *_key("study_id", "layer_no"),
    *_required(Text, "name"),
    *_required(ARRAY(Text), "modes", "categories"),
    *_required(Double, "min_angle", "headroom"),
    *_shapes("GEOMETRY", "lines"),
    *_required(ARRAY(BigInteger), "features"),
    *_required(ARRAY(Double), "costs"),
    _child_of("study", "study_id"),
)

avoided_area = Table(
    "avoided_area",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    *_required(Integer, "study_id"),
    *_required(Text, "name"),
    *_required(ARRAY(Text), "modes"),
    *_shapes("GEOMETRY", "geom"),
    _child_of("study", "study_id"),
    Index("avoided_area_of_study", "study_id"),
)

network = Table(
    "network",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    *_required(Integer, "study_id"),
    *_required(Text, "kind"),
    *_required(BigInteger, "edges"),
    *_required(Double, "complete_to"),
    *(Column(name, Double) for name in ("quantum", "optimum", "tie_weight", "origin_moved", "destination_moved")),
    *(
        Column(name, ARRAY(BigInteger))
        for name in ("origin_picks", "destination_picks", "via_picks", "sources", "targets")
    ),
    *(Column(name, Integer) for name in ("start_heading", "end_heading")),
    *(Column(name, Boolean, nullable=False, server_default=false()) for name in ("avoids", "expires")),
    Column("options", JSONB, nullable=False, server_default="{}"),
    Column("works", JSONB(none_as_null=True)),
    _now("loaded_at"),
    _child_of("study", "study_id"),
    CheckConstraint(
        "kind = 'whole' AND quantum IS NOT NULL OR kind = 'band' "
        "AND num_nulls(optimum, tie_weight, origin_picks, destination_picks, sources, targets) = 0",
        name="network_has_its_bounds",
    ),
    Index("network_of_study", "study_id"),
    Index("one_whole_network", "study_id", unique=True, postgresql_where=text("kind = 'whole'")),
)

network_tile = Table(
    "network_tile",
    metadata,
    *_key("network_id", "tile"),
    *_required(Integer, "edges"),
    *_required(ARRAY(Integer), "low", "high"),
    Column("components", LargeBinary),
    _child_of("network", "network_id"),
)

edge = Table(
    "edge",
    metadata,
    *_required(BigInteger, "id", "source", "target"),
    *_required(Double, "cost"),
    *_required(Integer, "network_id", "tile"),
    *_required(REAL, "bound", "tie"),
    CheckConstraint("cost >= 0 AND cost < 'Infinity'", name="edge_cost_is_finite"),
    postgresql_partition_by="LIST (network_id)",
)

retired_network = Table("retired_network", metadata, *_key("id"))

batch = Table(
    "batch",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    *_required(Integer, "study_id"),
    _now("started_at"),
    _child_of("study", "study_id"),
)

batch_tile = Table(
    "batch_tile",
    metadata,
    *_key("batch_id", "part_no", "mode_no", "tile_y", "tile_x"),
    Column("rast", Raster(spatial_index=False), nullable=False),
    _child_of("batch", "batch_id"),
)

request = Table(
    "request",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    *_required(Integer, "study_id", "alternatives"),
    *_shapes("GEOMETRY", "line"),
    Column("avoid", Geometry(spatial_index=False)),
    Column("avoid_modes", ARRAY(Text)),
    *_required(Double, "max_shared", "max_extra"),
    *(Column(name, Text) for name in ("name", "start_heading", "end_heading", "stage", "error", "note")),
    Column("state", Text, nullable=False, server_default="queued"),
    Column("tries", Integer, nullable=False, server_default=text("0")),
    Column("progress", Double),
    Column("submitted_by", Text, nullable=False, server_default=text("SESSION_USER")),
    _now("submitted_at"),
    *(Column(name, DateTime(timezone=True)) for name in ("started_at", "finished_at")),
    Column("worker", Text),
    *(Column(name, Double) for name in ("start_height", "end_height", "min_separation", "curve_cost", "min_tangent")),
    Column("align", Boolean),
    Column("keeps_band", Boolean, nullable=False, server_default=true()),
    Column("batch_id", Integer),
    Column("weights", ARRAY(Double)),
    Column("answer", ARRAY(BigInteger)),
    *(Column(name, Geometry(spatial_index=False)) for name in ("origins", "destinations")),
    _child_of("batch", "batch_id"),
    Column("expires", Boolean, nullable=False, server_default=true()),
    _child_of("study", "study_id"),
    CheckConstraint("state IN ('queued', 'running', 'done', 'failed', 'cancelled')", name="request_has_a_state"),
    Index("waiting_request", "submitted_by", postgresql_where=text("state = 'queued'")),
    Index("expiring_request", "finished_at", postgresql_where=text("expires")),
)

submitter = Table(
    "submitter",
    metadata,
    Column("login", Text, primary_key=True),
    *_required(DateTime(timezone=True), "submitted_at"),
)

worker = Table(
    "worker",
    metadata,
    Column("name", Text, primary_key=True),
    *_required(Text, "version"),
    *_required(Interval, "timeout"),
    Column("login", Text, nullable=False, server_default=text("SESSION_USER")),
    *_required(DateTime(timezone=True), "started_at"),
    _now("heartbeat_at"),
)

saved_set = Table(
    "saved_set",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("study_id", Integer, ForeignKey("corridor.study.id"), nullable=False),
    *_required(Integer, "study_version"),
    *_required(Text, "kind"),
    *(Column(name, Double) for name in ("cost", "lower_bound", "spanning_cost")),
    Column("proven_optimal", Boolean),
    *_required(ARRAY(Text), "notes"),
    Column("saved_by", Text, nullable=False, server_default=text("SESSION_USER")),
    _now("saved_at"),
)

saved_route = Table(
    "saved_route",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("study_id", Integer, ForeignKey("corridor.study.id"), nullable=False),
    Column("name", Text),
    Column("request_id", Integer, ForeignKey("corridor.request.id", ondelete="SET NULL")),
    *_required(Integer, "study_version", "rank", "bends"),
    *_required(JSONB, "settings", "costs"),
    *_required(Double, "cost", "bend_cost", "length_cost", "length", "overlap_area"),
    *_required(Boolean, "proven_optimal"),
    *_shapes("GEOMETRY", "centerline", "geom"),
    Column("saved_by", Text, nullable=False, server_default=text("SESSION_USER")),
    _now("saved_at"),
    Column("lower_bound", Double),
    Column("grid_cost", Double),
    *(Column(name, Integer) for name in ("curves", "set_id", "origin_no", "destination_no")),
    *(Column(name, Text) for name in ("origin", "destination", "note")),
    _child_of("saved_set", "set_id"),
    Index("saved_route_of_set", "set_id"),
    Index("saved_route_of_study", "study_id"),
    Index("one_answer_to_a_request", "request_id", "rank", unique=True),
)

saved_mode = Table(
    "saved_mode",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    *_required(Integer, "route_id", "mode_no"),
    *_required(Text, "mode"),
    *_required(Double, "width", "cost", "area", "length"),
    *_shapes("GEOMETRY", "geom"),
    Column("centerline", Geometry(spatial_index=False)),
    _child_of("saved_route", "route_id"),
    Index("saved_mode_of_route", "route_id", "mode_no", unique=True),
)


def _of_a_graded_mode(name: str, *items: Any) -> Table:
    return Table(
        name,
        metadata,
        Column("id", Integer, Identity(), primary_key=True),
        *_required(Integer, "route_id", "mode_no"),
        *_required(Text, "mode"),
        *_shapes("GEOMETRY", "geom"),
        _child_of("saved_route", "route_id"),
        *items,
    )


saved_profile = _of_a_graded_mode(
    "saved_profile",
    *_required(Double, "steepest_grade", "cut_volume", "fill_volume", "bridge_length", "tunnel_length"),
    *_required(Double, "earthworks_cost", "bridges_cost", "tunnels_cost"),
    Index("saved_profile_of_route", "route_id", "mode_no", unique=True),
)

saved_structure = _of_a_graded_mode(
    "saved_structure",
    *_required(Text, "kind"),
    *_required(Double, "start_station", "end_station", "length", "height", "cost"),
    Index("saved_structure_of_route", "route_id"),
)


def _of_a_site(name: str, *items: Any) -> Table:
    return Table(
        name,
        metadata,
        Column("id", Integer, Identity(), primary_key=True),
        *_required(Integer, "set_id", "site_no"),
        *_required(Text, "name"),
        *_shapes("GEOMETRY", "geom"),
        _child_of("saved_set", "set_id"),
        Index(f"{name}_of_set", "set_id"),
        *items,
    )


saved_site = _of_a_site(
    "saved_site",
    *_required(Text, "role"),
    *_required(JSONB, "attributes"),
    Column("route_id", Integer, ForeignKey("corridor.saved_route.id", ondelete="SET NULL")),
    Column("reason", Text),
    Index("saved_site_of_route", "route_id"),
)

saved_area = _of_a_site("saved_area", *_required(Double, "from_cost", "to_cost"))
