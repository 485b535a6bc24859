import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixfast as mf

VALUES = (
    "0 1 2 -1 1.0 1e999 2j 10**9 True None ... [] [1] [1,2] (1,1) [[1]] [1,None] {1} {[]} {1:2} "
    "{[]:1} 't' 'log' 'negbin' 'per-series' b't' f'{1}' t *[1] **{} --1 set() 1+2j '\\x00' "
    "99999999999999999999 0x10 [True] 'skew-t' (x:=1) lambda:1"
)
NAMES = "ar arch garch period innovations intercept weight_lags p q link distribution weights self"
values = st.sampled_from(VALUES.split())
arguments = values | st.builds("{}={}".format, st.sampled_from(NAMES.split()), values)
calls = st.builds(
    "{}({})".format,
    st.sampled_from(["MAR", "MINGARCH", "PanelMAR"]),
    st.lists(arguments, max_size=3).map(", ".join),
)


@settings(max_examples=300)
@given(calls | st.text(max_size=30) | st.builds("MAR({})".format, st.text(max_size=10)))
def test_any_text_is_a_model_that_reads_back_or_a_value_error(text):
    try:
        model = mf.parse_model(text)
    except ValueError as error:
        assert str(error)
    else:
        assert mf.parse_model(repr(model)) == model


@pytest.mark.parametrize(
    "text",
    ["MAR(open('ran', 'w'))", "MAR(" + "[" * 900, "MAR(" + "-" * 1900 + "1)", "MAR('\ud800')"],
    ids=["call", "brackets", "signs", "surrogate"],
)
def test_nothing_is_run_and_depth_is_no_crash(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="model"):
        mf.parse_model(text)
    assert not list(tmp_path.iterdir())
