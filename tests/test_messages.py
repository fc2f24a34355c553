"""Each front end words errors and notes in its own names, and in the study's units."""

import pickle

import numpy as np
import pytest
from click.testing import CliRunner

from corridor_db import InputError, Mode, Study
from corridor_db.cli.main import main
from corridor_db.messages import Message, wording
from corridor_db.units import US
from corridor_db.web.question import as_key
from corridor_db.web.replies import failure
from tests.support import at, write_raster


def test_message_keeps_its_fields_and_quantities_whatever_text_joins_it():
    with wording(units=US):
        message = "{a}.tif: " + Message(
            "{name} is {gap:,.0f m} off. Set {cell_size:{size}}.", name="{crs}", gap=304.8, size=60
        )
    assert message == "{a}.tif: {crs} is 1,000 ft off. Set cell_size=60."
    assert (message.fields, message.quantities) == (["cell_size"], {"gap": 304.8})
    assert str(pickle.loads(pickle.dumps(InputError(message)))) == message


def test_wrong_value_is_named_by_its_flag_or_its_argument(tmp_path):
    raster, ends = write_raster(tmp_path / "a.tif", np.ones((20, 20))), [at(3, 3), at(15, 15)]
    flags = ["--mode", "a", str(raster), "30", "--from={},{}".format(*ends[0]), "--to={},{}".format(*ends[1])]
    assert "--max-shared is 200" in CliRunner().invoke(main, ["route", *flags, "--max-shared", "200"]).output
    with pytest.raises(InputError, match=r"^max_shared is 200") as refusal:
        Study([Mode("a", raster, 30)]).route(*ends, max_shared=200)
    assert refusal.value.args[0].fields == ["max_shared"]


def test_each_front_end_names_an_option_in_its_own_way(tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.ones((20, 20)))
    study, ends = Study([Mode("a", raster, 30)]), [at(3, 3), (-122.997, 45.15)]
    flags = ["--mode", "a", str(raster), "30", "--from={},{}".format(*ends[0]), "--to={},{}".format(*ends[1])]

    assert CliRunner().invoke(main, ["route", *flags]).stderr.endswith("add --crs EPSG:4326.\n")
    with pytest.raises(InputError, match=r'add crs="EPSG:4326"\.$'):
        study.route(*ends)
    with wording(as_key), pytest.raises(InputError, match=r'add "crs": "EPSG:4326"\.$') as error:
        study.route(*ends)
    assert failure(error.value).body.endswith(b',"fields":["crs"]}')


@pytest.mark.parametrize(("units", "moved"), [("metric", "30 m"), ("us", "98 ft")])
def test_notes_are_in_the_units_of_the_study(tmp_path, units, moved):
    costs = np.ones((20, 20))
    costs[:, :4] = np.nan
    study = Study([Mode("a", write_raster(tmp_path / "a.tif", costs), 30)], units=units)
    (note,) = study.route(at(3, 9), at(15, 9)).notes
    assert note == f"The corridor does not fit at the origin, which was moved {moved}."
    assert note.quantities == {"moved": pytest.approx(30)}
