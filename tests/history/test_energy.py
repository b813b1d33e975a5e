"""Dutch and German balancing energy, replayed from the operators' files."""

import numpy as np
import pandas as pd

from meritflow.tasks.ingest.importing import import_files

from support.studies import run, run_study, shared


def add_outcomes(outcomes, folder):
    outcomes.to_csv(folder / "outcomes.csv", index=False)
    import_files("tables", [folder / "outcomes.csv"], folder / "data" / "study.toml")


def test_the_balance_delta_gives_both_dutch_prices_in_70_of_96_quarter_hours(tmp_path):
    source = shared("history", "tennet")
    import_files("tennet", [source], tmp_path / "data" / "study.toml")
    published = pd.read_csv(source / "published_prices_2025-02-27.csv")
    published.columns = ["period", "shortage_price", "surplus_price"]
    add_outcomes(published.melt("period", var_name="quantity").assign(subject="NL"), tmp_path)
    deviations = run(tmp_path / "data", tmp_path).table("deviations")
    exact = (deviations["error"].abs() < 0.005).groupby(deviations["period"]).sum()
    assert len(exact) == 96
    assert (exact == 2).sum() >= 70


def test_german_bids_and_volumes_give_the_afrr_prices_within_23_on_average(tmp_path):
    source, study = shared("history", "afrr-energy"), tmp_path / "data" / "study.toml"
    import_files(
        "regelleistung", [shared("samples", "bids", "regelleistung_aFRR_energy_anonymous_2024-09-01.xlsx")], study
    )
    import_files("netztransparenz", [source], study)
    published = pd.read_csv(source / "published_prices_2024-09-01.csv").rename(columns={"price": "value"})
    add_outcomes(published.assign(quantity="price", subject="DE"), tmp_path)
    accuracy = run(study.parent, tmp_path).table("accuracy").set_index("quantity").loc["price"]
    assert accuracy["values"] - accuracy["missing"] >= 124
    assert accuracy["mean_error"] <= 23


def test_by_direction_activates_the_published_volumes_from_a_crossed_ladder(tmp_path):
    ladder, prices = (
        pd.read_csv(shared("samples", "tennet", name), sep=";")[: 14 * 96]
        for name in ("bidpriceladder.csv", "tennet_prices.csv")
    )
    period = pd.date_range("2023-12-31T23:00Z", periods=len(ladder), freq="15min")
    assert (ladder["minmin"] > ladder["posmin"]).any()
    bids, needs = [], []
    for direction, sign, total, points in (
        ("up", 1, "total_plus", ("posmin", "pos100", "pos300", "pos600", "posmax")),
        ("down", -1, "Total_min", ("minmin", "Min100", "Min300", "Min600", "Minmax")),
    ):
        reach_mw = np.minimum([0, 1, 100, 300, 600, np.inf], ladder[[total]].abs().to_numpy())
        for point, mw in zip(points, np.diff(reach_mw).T, strict=True):
            price = ladder[point].fillna(ladder[points[-1]])
            bids.append(
                pd.DataFrame({"period": period, "bid": point, "direction": direction, "mw": mw, "price": price})
            )
        mw = prices[f"{direction}ward_power_kWh_PTE"].fillna(0).abs() / 250
        needs.append(pd.DataFrame({"period": period, "direction": direction, "value": mw, "mw": sign * mw}))
    needs = pd.concat(needs)
    result = run_study(
        tmp_path,
        'period_minutes = 15\ndemand_utility = 15000\nbalancing.activation = "by_direction"',
        bids=pd.concat(bids).assign(zone="NL"),
        needs=needs[["period", "mw"]].assign(zone="NL"),
        outcomes=needs.drop(columns="mw").assign(quantity="activated_mw", subject="NL"),
    )
    assert result.table("accuracy")[["values", "exact"]].to_numpy().tolist() == [[len(needs), len(needs)]]
