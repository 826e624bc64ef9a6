"""Floors on real data. `make bench` sets the same runs against the peers."""

import re
import tomllib

import numpy as np
import polars as pl
import pytest

from tests.support.reference import alike
from tests.support.searches import run_search


@pytest.fixture
def search_annotated(data, tmp_path):
    spectra = sorted((data / "runs/human_qeplus_annotated").iterdir())

    def search(fasta, params, **changes):
        parameters = tomllib.loads((data / "params" / params).read_text()) | changes
        return run_search(spectra, data / "fasta" / fasta, tmp_path / "out", **parameters)

    search.spectra = spectra
    return search


def test_erwinia_gives_more_than_the_best_peer_and_shows_its_precursor_offset(erwinia_result):
    summary = erwinia_result.summary
    assert summary["accepted"]["psms"] > 2576 and summary["accepted"]["peptides"] > 2016
    assert summary["inputs"]["spectra"][0]["precursor_offset_ppm"] == pytest.approx(10, abs=1.5)


def test_an_open_search_of_erwinia_gives_more_than_the_best_peer(erwinia, data, tmp_path):
    parameters = tomllib.loads((data / "params/erwinia-open.toml").read_text())
    accepted = run_search(*erwinia[:2], tmp_path / "out", **parameters).summary["accepted"]
    assert accepted["psms"] > 1.05 * 2928 and accepted["peptides"] > 2171


def test_human_identifications_agree_with_the_published_sequences(search_annotated):
    psms = search_annotated("human_swissprot.fasta", "human.toml").accepted()
    keys = {
        path.name: re.findall(r"^SEQ=(.*)", path.read_text(), re.MULTILINE)
        for path in search_annotated.spectra
    }
    agree = [
        alike(re.sub(r"[\[(].*?[\])]|[^A-Z]", "", keys[file][position])) == alike(sequence)
        for file, position, sequence in psms.select("file", "file_position", "sequence").rows()
    ]
    assert len(agree) >= 1570 and np.mean(agree) >= 0.96


def test_human_spectra_find_nothing_in_an_archaeon(search_annotated):
    assert (
        search_annotated("pyrococcus_furiosus.fasta", "human.toml").summary["accepted"]["psms"] == 0
    )


def test_an_open_search_discovers_alkylation_and_oxidation(search_annotated):
    result = search_annotated(
        "human_swissprot.fasta", "human-open.toml", fixed_mods=[], variable_mods=[]
    )
    shifts = result.table("shifts").filter(pl.col("mass_shift") != 0).head(2)
    assert set(shifts.select("name", "top_site").rows()) == {
        ("Carbamidomethyl", "C"),
        ("Oxidation", "M"),
    }
    single = result.accepted().filter((pl.col("mass_shift") - 57.0215).abs() < 0.02)
    assert (single["shift_residue"] == "C").sum() >= 0.9 * len(single) > 90
