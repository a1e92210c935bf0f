import inspect

import pytest

from isac_gym import Scenario
from isac_gym.model.mobility import Mobility
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, MobilityFlags, ScenarioFlags, expand, given_fields


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ({"beams": "24"}, {"n_chains": 24}),
        ({"array": "2x4", "beams": "2X8", "polarizations": 2}, {"array": (2, 4), "beams": (2, 8), "polarizations": 2}),
        ({"array": "4x8", "spacing": "0.8,0.5"}, {"array": (4, 8), "spacing": (0.8, 0.5)}),
        ({"n_subcarriers": 4, "delay_spread_s": 1e-7}, {"n_subcarriers": 4, "delay_spread_s": 1e-7}),
    ],
)
def test_flags_make_the_scenario_of_their_fields(flags, fields):
    assert ScenarioFlags(**flags).scenario(LinkFlags(snr_db="0,10")) == Scenario(**fields, snr_db=(0, 10))


def test_mobility_flags_change_a_suites_mobility_field_by_field():
    assert vars(MobilityFlags()).keys() == vars(Mobility()).keys()
    assert MobilityFlags(blockage_db=0).mobility(Mobility(slots=9)) == Mobility(slots=9, blockage_db=0)


@pytest.mark.parametrize(("file", "expected"), [(None, [{"beams": "8"}, {}]), ("h.npy", [{}, {"beams": "8"}])])
def test_a_shared_flag_describes_the_file_if_there_is_one(file, expected):
    seen = []

    def command(file: str | None = None, *, scenario: ScenarioFlags, reading: FileFlags):
        seen.extend(map(given_fields, (scenario, reading)))

    run = expand(command)
    run(**{name: p.default for name, p in inspect.signature(run).parameters.items()} | {"file": file, "beams": "8"})
    assert seen == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"array": "32"}, "--array '32' is not ROWSxCOLUMNS"),
        ({"array": "0x4"}, "ROWSxCOLUMNS"),
        ({"array": "4x8", "n_tx": 16}, "--n-tx 16 differs from the 32"),
        ({"beams": "8", "n_chains": 9}, "give one"),
        ({"beams": "8x8"}, "needs array"),
        ({"beams": "9", "array": "2x4"}, "give VERTICALxHORIZONTAL"),
        ({"spacing": "half"}, "--spacing 'half' is not a number"),
        ({"bandwidth_hz": 2e7}, "give --n-subcarriers"),
    ],
)
def test_bad_flags_name_their_cause(flags, cause):
    with pytest.raises(ValueError, match=cause):
        ScenarioFlags(**flags).scenario(LinkFlags())
