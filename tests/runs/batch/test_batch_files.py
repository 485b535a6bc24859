"""Which columns of a file hold the series, whether it is text, Parquet, or Parquet in parts."""

import numpy as np
import pandas as pd
import pytest
from reference.batches import MODEL, assert_same, long_table, some_series

import mixfast as mf
from mixfast import limits

SERIES = {f"item {key}": y for key, y in some_series(4, n=60).items()}
LONG = long_table(SERIES).set_axis(["sku", "month", "sold"], axis=1)
WIDE = pd.DataFrame(SERIES)
ACROSS = WIDE.set_axis(WIDE.index.strftime("%Y-%m-%d")).T.rename_axis("sku").reset_index()


@pytest.fixture(params=["text", "parquet", "parts"])
def fit_file(request, tmp_path, monkeypatch):
    def fit(table, **options):
        path = tmp_path / "table"
        if request.param == "text":
            table.to_csv(path, index=False)
        else:
            pytest.importorskip("pyarrow")
            table.to_parquet(path, index=False)
        with monkeypatch.context() as patch:
            if request.param == "parts":
                patch.setattr(limits, "BATCH_PART_CELLS", 200)
            return mf.fit_many(path, MODEL, **options)

    return fit


def assert_fits_of(batch, series):
    assert sorted(batch) == sorted(series)
    for key, y in series.items():
        assert batch[key].loglik == pytest.approx(MODEL.fit(y).loglik, abs=1e-6)
        assert batch[key].forecast(1).mean.index[0] == pd.Timestamp("2005-01-01")


def with_first(table, **columns):
    return table.assign(**columns)[[*columns, *table.columns]]


LAYOUTS = {
    "long": LONG,
    "a region before the id": with_first(LONG, region=np.where(LONG["sku"] < "item 002", "N", "S")),
    "an order code before the id": with_first(LONG, order=[f"A{j}" for j in range(len(LONG))]),
    "dates as text": LONG.assign(month=LONG["month"].dt.strftime("%B %Y")),
    "dates as date objects": LONG.assign(month=LONG["month"].dt.date),
    "wide": WIDE.rename_axis("month").reset_index(),
    "across": ACROSS,
    "across, a region before the id": with_first(ACROSS, region=["N", "N", "S", "S"]),
    "across, with a total": ACROSS.assign(total=WIDE.sum().to_numpy()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_series_are_found_without_naming_a_column(fit_file, layout):
    assert_fits_of(fit_file(LAYOUTS[layout]), SERIES)


def test_a_no_break_space_makes_no_second_id(tmp_path):
    spaced = LONG["sku"].where(LONG.index % 2 == 0, LONG["sku"].str.replace(" ", "\xa0"))
    LONG.assign(sku=spaced).to_csv(tmp_path / "table.csv", index=False)
    assert_fits_of(mf.fit_many(tmp_path / "table.csv", MODEL), SERIES)


def test_one_series_with_its_id_on_every_row(fit_file):
    assert_fits_of(fit_file(LONG[LONG["sku"] == "item 001"]), {"item 001": SERIES["item 001"]})


def test_an_id_that_starts_like_a_total_is_a_series(fit_file):
    names = {"item 003": "Max 500"}
    series = {names.get(key, key): y for key, y in SERIES.items()}
    assert_fits_of(fit_file(ACROSS.replace({"sku": names})), series)


def test_text_beside_wide_series_is_left_out_with_a_warning(fit_file):
    table = LAYOUTS["wide"].assign(remark=np.where(np.arange(60) % 7, "fine", "checked"))
    with pytest.warns(UserWarning, match=r"left out.*remark"):
        assert_fits_of(fit_file(table), SERIES)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            with_first(LONG, shop=np.where(LONG["sku"] < "item 002", "N", "S")).replace(
                {"sku": {"item 002": "item 000", "item 003": "item 001"}}
            ),
            "'shop', 'sku' tells the series apart alone",
        ),
        (
            LONG.assign(sku=LONG["sku"].str[-1].astype(int)).sort_values("month"),
            "dates repeat.*--id",
        ),
        (LONG.assign(sku=LONG["sku"].mask(LONG.index == 200)), "'sku': the id is missing"),
        (ACROSS.replace({"sku": {"item 003": "item 000"}}), "have the id 'item 000'"),
    ],
)
def test_ids_in_doubt_are_refused(fit_file, table, message):
    with pytest.raises(ValueError, match=message):
        fit_file(table)


def test_a_row_without_a_date_spoils_only_its_series(fit_file):
    batch = fit_file(LONG.assign(month=LONG["month"].mask(LONG.index == 200)))
    status, spoilt = batch.status, LONG["sku"][200]
    assert "date" in status.loc[spoilt, "message"]
    assert (status.drop(spoilt)["status"] == "converged").all()


def test_lists_in_a_parquet_file_are_passed_over(tmp_path):
    pytest.importorskip("pyarrow")
    table = long_table(SERIES)
    table.assign(tags=[["a", "b"]] * len(table)).to_parquet(tmp_path / "tags.parquet")
    assert_same(mf.fit_many(tmp_path / "tags.parquet", MODEL), mf.fit_many(table, MODEL))


def test_an_id_of_several_columns_is_refused():
    with pytest.raises(TypeError, match="id must name one column"):
        mf.fit_many(LONG, MODEL, id=["sku", "month"])
    with pytest.raises(ValueError, match=r"levels.*join"):
        mf.fit_many(LONG.assign(shop="N").set_index(["shop", "sku", "month"]), MODEL)
