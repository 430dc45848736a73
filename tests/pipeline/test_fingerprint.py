"""Which code a job is taken to reach."""

from pathlib import Path

import pytest

from expandercs.decoders.registry import BUILT_IN
from expandercs.pipeline.fingerprint import _reachable, decoder_symbols, symbols_of


def decoders_reached(symbols):
    """The decoders whose module is reached as a whole."""
    reached = _reachable(symbols)
    return {name for name in BUILT_IN if _reachable(decoder_symbols(name)) <= reached}


def test_the_trial_runner_reaches_no_decoder():
    assert decoders_reached(symbols_of("experiments.trials", "run_chunk")) == set()


def test_auto_reaches_the_decoders_that_it_calls():
    assert decoders_reached(decoder_symbols("auto")) >= {"l1", "belief", "bittest"}


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import expandercs as xcs\ndef f(A, y): return xcs.recover(A, y, 'smp')", {"smp"}),
        ("from expandercs import recover\nNAME = 'smp'\ndef f(A, y): return recover(A, y, NAME)", {"smp"}),
        ("from expandercs.decoders import registry\ndef f(p): return registry.find('smp').solve(p)", {"smp"}),
        ("import expandercs as xcs\ndef f(p): return xcs.Estimate(p.y, 'smp')", set()),
    ],
)
def test_a_plug_in_reaches_the_decoders_that_it_calls_by_name(code, expected, tmp_path):
    Path(tmp_path, "mine.py").write_text(code)
    assert decoders_reached(decoder_symbols("mine", tmp_path / "mine.py")) == expected
