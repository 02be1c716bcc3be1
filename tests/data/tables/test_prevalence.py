"""Swab surveys, the share vaccinated and mixes of assays."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayescovid import InputError, read_panel, read_serology
from bayescovid.data import Panel
from bayescovid.data.sources.export import input_tables, write_tables
from bayescovid.data.tables.assays import assay_mix
from bayescovid.fits.plain import from_plain, to_plain
from bayescovid.runs.packing import pack, unpack
from tests.data.samples import SEROLOGY, noted, series

COUNTS = pd.concat([series(name, cases=[1, 2, 3]) for name in "AB"])
SWABS = pd.DataFrame(
    {
        "region": ["A", "A", "B"],
        "start": "2020-03-28",
        "end": ["2020-04-01", "2020-04-03", "2020-04-02"],
        "positive": [3, 5, 0],
        "sampled": 900,
        "series": "households",
    }
)


def test_swab_surveys_are_cut_with_the_panel():
    selected = read_panel(COUNTS, prevalence=SWABS).select(["A"], "2020-04-02")
    read = read_panel(COUNTS, prevalence=SWABS, regions=["A"], until="2020-04-02")
    for panel in (selected, read):
        assert panel.serology is None and panel.prevalence["positive"].tolist() == [3]
        assert noted(panel, "1 swab survey", "other regions")
        assert noted(panel, "1 swab survey ending after 2020-04-02")


def test_an_impossible_swab_survey_is_refused():
    with pytest.raises(InputError, match=r"prevalence table.*row 2.*more than sampled"):
        read_panel(COUNTS, prevalence=SWABS.assign(positive=[3, 901, 0]))


def test_swab_surveys_are_stored_exported_and_checked(cli, tmp_path):
    panel = read_panel(COUNTS, prevalence=SWABS)
    stored = from_plain(unpack(pack(to_plain(panel))), Panel)
    assert_frame_equal(stored.prevalence, panel.prevalence)
    counts, swabs, _ = write_tables(input_tables(panel), "", tmp_path)
    assert_frame_equal(read_panel(counts, prevalence=swabs).prevalence, panel.prevalence)
    status, out, _ = cli("check", counts, "--prevalence", swabs)
    assert status == 0 and "Prevalence: 3 surveys in 2 regions" in out


@pytest.mark.parametrize(
    ("label", "mix"),
    [
        ("", {"": 1}),
        (" Roche N", {"roche n": 1}),
        ("Abbott: 0.4 + roche:0.6+ortho:0", {"abbott": 0.4, "roche": 0.6}),
        ("a:0.33+b:0.33+c:0.33", dict.fromkeys("abc", 1 / 3)),
    ],
)
def test_a_mix_of_assays(label, mix):
    assert assay_mix(label) == pytest.approx(mix)


@pytest.mark.parametrize(
    "label", ["a+b", "a:40+b:60", "a:0.4+b:0.5", "a:0.5+A:0.5", ":1", "a:nan", "a:1+", "a:2+b:-1"]
)
def test_a_malformed_mix_is_refused_with_its_row(label):
    with pytest.raises(InputError, match=r"row 3: assay .* abbott:0.4\+roche:0.6"):
        read_serology(SEROLOGY.assign(assay=["roche", "roche", label]))
