"""A few cases of each property. `make soak` runs thousands."""

import properties
import pytest
from sound_circuits import ANALYSES, STAGES, sound_circuit
from support import skip_where

from pinchoff.differences import Difference

CASES = [(10 * n + draw, kind) for n, kind in enumerate(ANALYSES) for draw in range(5)]


@pytest.mark.parametrize(("seed", "analysis"), CASES)
def test_a_sound_deck_passes_and_a_fault_does_not(seed, analysis, checker, tmp_path):
    properties.a_sound_deck_passes_and_a_fault_does_not(seed, checker, tmp_path, analysis)


@pytest.mark.parametrize(("seed", "analysis"), CASES)
def test_spelling_changes_nothing(seed, analysis, checker, tmp_path):
    skip_where(Difference.NODE_TAKEN_FOR_CARD)
    properties.spelling_changes_nothing(100 + seed, checker, tmp_path, analysis)


@pytest.mark.parametrize("seed", range(2))
def test_all_commands_agree(seed, tmp_path):
    properties.all_commands_agree(seed, tmp_path)


@pytest.mark.parametrize("seed", range(10, 17))
def test_a_module_passes_after_build_or_is_refused_by_name(seed, tmp_path):
    properties.a_module_passes_after_build_or_is_refused_by_name(seed, tmp_path)


def test_these_cases_have_every_stage():
    seeds = [(offset + seed, kind) for seed, kind in CASES for offset in (0, 100)]
    used = {stage for case in seeds for stage in sound_circuit(*case).stages}
    assert used == {stage.__name__ for stage in STAGES}


@pytest.mark.parametrize("seed", range(3))
def test_diff_finds_a_change_in_a_module_and_none_in_a_rewrite(seed, tmp_path):
    properties.diff_finds_a_change_in_a_module_and_none_in_a_rewrite(seed, tmp_path)
