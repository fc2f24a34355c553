"""Bridges and tunnels: at crossings and over water, with least lengths, portals, and the land over them."""

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import CELL, at, write_raster, write_vector
from tests.terrain.reference import RAIL, study_on

LEVEL, LINE = np.full((21, 81), 100.0), [at(5, 10), at(75, 10)]
EAST = CELL * (np.tile(np.arange(81.0), (21, 1)) - 40)
"""Metres from the middle of the line, which is at the station 1,050."""
PRICED = RAIL | {"bridge_per_km": 30e6, "tunnel_per_km": 45e6}


@pytest.fixture
def crossing(tmp_path):
    river = write_vector(tmp_path / "river.gpkg", [shapely.LineString([at(40.1, -3), at(40.1, 24)])])

    def study(profile=PRICED, **keys):
        rise = LEVEL + 3 * np.clip((700 - np.abs(EAST)) / 500, 0, 1)
        return study_on(rise, profile, crossings=[{"vector": river} | keys], min_radius=120)

    return study


def all_three(study):
    return study.price(LINE), study.route(*LINE, align=True), study.route(*LINE)


def test_passing_under_in_the_open_gets_a_note(crossing):
    for found in all_three(crossing(headroom=5)):
        (passed,) = found.crossings
        assert (passed.passes, passed.structure, found.modes["rail"].profile.structures) == ("under", "", ())
        assert passed.clearance >= 4.999
        assert any("rail passes under river in an open cutting" in note for note in found.notes)


@pytest.mark.parametrize(("way", "kind", "clearance"), [("over", "bridge", 5), ("under", "tunnel", 15)])
def test_span_is_a_structure_of_that_length_around_the_crossing(crossing, way, kind, clearance):
    *designs, grid = all_three(crossing(headroom=5, span=40, **{"pass": way}))
    for found in *designs, grid:
        (passed,), (structure,) = found.crossings, found.modes["rail"].profile.structures
        assert (passed.passes, passed.structure, structure.kind) == (way, kind, kind)
        assert passed.clearance >= clearance - 0.001
        assert found.to_dict()["crossings"][0]["pass"] == way
        if found is not grid:
            assert 40 <= structure.length + 1e-6 < 45.1
            assert (structure.start + structure.end) / 2 == pytest.approx(passed.station, abs=2.6)


def test_passing_over_takes_a_bridge_or_says_why_not(crossing):
    over = {"headroom": 5, "pass": "over"}
    (bridge,) = crossing(PRICED | {"min_bridge": 20}, **over).price(LINE).modes["rail"].profile.structures
    assert (bridge.kind, bridge.length) == ("bridge", pytest.approx(20))
    assert (
        "rail passes over river with no bridge, since it has no bridge_per_km"
        in crossing(RAIL, **over).price(LINE).notes[0]
    )


def test_crossing_without_a_rule_is_level(crossing):
    assert [each.passes for each in crossing().price(LINE).crossings] == ["level"]


@pytest.mark.parametrize(
    ("profile", "keys", "message"),
    [
        (PRICED, {"pass": "over"}, "has pass, and nothing says how far over"),
        (PRICED, {"pass": "above", "headroom": 5}, r"pass is 'above'\. It should be 'over', 'under' or 'either'"),
        (RAIL, {"span": 20}, "have a span, and 'rail' has no bridge_per_km or tunnel_per_km"),
        (RAIL | {"tunnel_per_km": 1}, {"span": 20, "pass": "over"}, "has no bridge_per_km to build it"),
        (PRICED | {"land_over_tunnels": 10}, {}, "Give a share from 0 to 1"),
        (PRICED | {"min_tunnel": 5000}, {}, "Give up to 2,000 m"),
    ],
)
def test_bad_keys_are_refused(crossing, profile, keys, message):
    with pytest.raises(InputError, match=message):
        crossing(profile, **keys)


@pytest.mark.parametrize("far_bank", [5, 25])
def test_deck_stays_above_the_lower_bank(tmp_path, far_bank):
    strait = np.where(np.abs(EAST) < 600, -60 * np.cos(EAST / 600 * np.pi / 2), np.where(EAST < 0, 5, far_bank))
    barriers = [{"raster": write_raster(tmp_path / "dem.tif", strait), "below": 0, "by": ["bridge"]}]
    keys = RAIL | {"max_grade": 8, "bridge_per_km": 24e6}
    for found in all_three(study_on(strait, keys, barriers=barriers, min_radius=120)):
        deck = shapely.get_coordinates(found.modes["rail"].profile.line.segmentize(5), include_z=True)
        assert deck[np.abs(deck[:, 0] - at(40, 10)[0]) < 585, 2].min() >= 5 - 1e-3
    with pytest.raises(NoRouteError, match=r"stays above its lower bank.* raise max_bridge_height"):
        study_on(strait, keys | {"max_bridge_height": 62}, barriers=barriers, min_radius=120).route(*LINE)


def test_bridge_over_a_notch_takes_its_least_length_or_a_note():
    notch = LEVEL - 14 * np.clip((600 - np.abs(EAST)) / 150, 0, 1) - 2.4 * (EAST == 0)
    keys = RAIL | {"max_grade": 0.1, "max_fill": 15, "bridge_per_km": 36e6}
    assert "rail has 1 bridge shorter than high" in study_on(notch, keys).price(LINE).notes[0]
    found = study_on(notch, keys | {"min_bridge": 60, "abutment_cost": 1e5}).price(LINE)
    (bridge,) = found.modes["rail"].profile.structures
    assert (bridge.length, bridge.cost, found.costs["bridges"]) == pytest.approx((60, *[60 * 36e3 + 2e5] * 2))


def test_portals_and_a_least_length_change_a_tunnel_into_a_climb():
    hill = LEVEL + 45 * np.clip((150 - np.abs(EAST)) / 90, 0, 1)
    keys = RAIL | {"max_grade": 6, "tunnel_per_km": 4e6, "max_cut": 16}

    def priced(**more):
        return study_on(hill, keys | more, cost_per_km=0).price(LINE)

    over, through = priced(tunnel_per_km=None), priced()
    (tunnel,) = through.modes["rail"].profile.structures
    even = (over.cost - through.cost) / 2
    assert priced(portal_cost=0.95 * even).cost == pytest.approx(through.cost + 1.9 * even, rel=1e-3)
    assert priced(portal_cost=1.05 * even).costs["tunnels"] == 0
    (longer,) = priced(min_tunnel=tunnel.length + 30).modes["rail"].profile.structures
    assert tunnel.length + 30 <= longer.length <= tunnel.length + 30 + 2 * 20
    never = priced(min_tunnel=1500)
    assert (never.costs["tunnels"], never.cost) == (0, pytest.approx(over.cost, rel=0.01))


def test_land_over_a_tunnel_is_paid_at_its_share(tmp_path):
    hill, town = LEVEL + 100 * np.clip((500 - np.abs(EAST)) / 200, 0, 1), np.where(np.abs(EAST) < 160, 400.0, 0)
    keys, full = RAIL | {"max_grade": 1, "tunnel_per_km": 54e6}, 400 * 330 * 20
    found = study_on(hill, [Mode("rail", town, 20, unit="m2", profile=keys)]).price(LINE)
    assert found.land_cost == pytest.approx(full)
    assert "rail pays in full for the land over its tunnels, which is 2,640,000" in found.notes[0]
    study = study_on(
        hill, [Mode("rail", town, 20, unit="m2", profile=keys | {"land_over_tunnels": 0.1})], min_radius=120
    )
    impacts = [{"raster": write_raster(tmp_path / "town.tif", town.astype(np.int16))}]
    for found in study.price(LINE, impacts=impacts), study.route(*LINE, impacts=impacts):
        assert [found.land_cost, found.modes["rail"].cost] == pytest.approx([full / 10] * 2)
        assert sum(row.cost for row in found.impacts) == pytest.approx(full / 10)


@pytest.mark.parametrize(("way", "kind"), [("over", "bridge"), ("under", "tunnel")])
def test_span_without_a_headroom_is_on_the_side_that_was_asked_for(crossing, way, kind):
    for found in all_three(crossing(span=60, **{"pass": way})):
        assert [(each.passes, each.structure) for each in found.crossings] == [(way, kind)]


@pytest.mark.parametrize("keys", [{}, {"vertical_radius": 3000}])
def test_tunnel_starts_where_the_deepest_cutting_has_just_the_least_cover(keys):
    hill = LEVEL + 80 * np.clip((400 - np.abs(EAST)) / 210, 0, 1)
    works = study_on(hill, PRICED | keys | {"max_cut": 15, "min_cover": 15}).price(LINE).modes["rail"].profile
    (tunnel,) = works.structures
    for x, _, z in np.array(tunnel.line.coords)[[0, -1]]:
        assert np.interp(x - at(40, 10)[0], EAST[0], hill[0]) - z == pytest.approx(15, abs=0.06)


def test_deck_keeps_the_height_of_steep_banks_on_small_cells(tmp_path):
    lake = np.where(np.abs(np.arange(200) - 99.5) < 20, 80.0, 100) + np.zeros((21, 1))
    barriers = [{"vector": write_vector(tmp_path / "lake.gpkg", [shapely.box(800, -50, 1200, 300)]), "by": "bridge"}]
    study = Study(
        [Mode("rail", 0, 20, profile=PRICED)], terrain=lake, barriers=barriers, crs=32610, extent=(0, 0, 2000, 210)
    )
    (bridge,) = study.price([(100, 105), (1900, 105)]).modes["rail"].profile.structures
    assert shapely.get_coordinates(bridge.line, include_z=True)[:, 2].min() >= 100 - 1e-6
