"""Each test that takes `place` runs on SQLite and on PostgreSQL."""

import json
import shutil

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import meritflow
from meritflow.storage import schema
from meritflow.storage.audit import ledger_faults
from meritflow.tasks.settlement import welfare

from support.servers import free_port
from support.studies import CASES, assert_same_results, cli, copy_case, run


def test_the_migrations_build_the_declared_schema(place):
    store = place.open()
    store.create()
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_sql_holds_the_same_statements_as_parquet(six_days, undisturbed, place):
    result = meritflow.run(six_days, direct=True, **place.options)
    assert_same_results(result, undisturbed)
    stored = place.sql(
        f"SELECT party, SUM(amount_cents) FROM run_statements WHERE run_id = '{result.id}' GROUP BY party"
    )
    assert dict(stored) == result.table("statements").groupby("party")["amount_cents"].sum().to_dict()
    assert {"meritflow", "python", "highspy", "pyomo"} < json.loads(place.sql("SELECT versions FROM runs")[0][0]).keys()


def test_a_correction_recomputes_its_day_and_the_change_in_statements_is_shown(six_days, undisturbed, place, tmp_path):
    study = shutil.copytree(six_days, tmp_path / "study")
    first = meritflow.run(study, direct=True, **place.options)
    series = pd.read_csv(study / "series.csv")
    series.loc[series.eval("period == '2024-03-03T01:00:00+00:00' and resource == 'd1' and lead_hours == 0"), "mw"] += (
        10
    )
    series.to_csv(study / "series.csv", index=False)
    assert "5 of 6 days were stored before" in cli("run", study, "--direct", *place.flags).err
    assert_same_results(meritflow.open_run(first.id, **place.options), undisturbed)

    changes = pd.DataFrame(json.loads(cli("changes", "--format", "json", *place.flags).out))
    assert (set(changes["day"]), round(changes["change"].sum(), 2)) == ({"2024-03-03"}, 0)
    prices = first.table("imbalance_prices").query("scenario == 'current' and zone == 'Z0'")
    price = prices[prices["period"] == "2024-03-03T01:00Z"]
    own = changes.query("scenario == 'current' and party == 'd1' and stage == 'imbalance'")
    assert own["change"].sum() == pytest.approx(-10 * price["shortage_price"].item(), abs=0.011)
    assert price["shortage_price"].item() > 0


def test_verify_finds_a_changed_file_a_lost_file_and_a_changed_sql_row(place):
    cli("run", CASES / "chao-peck", "--direct", *place.flags)
    assert cli("verify", *place.flags).code == 0
    next(place.folder.glob("datasets/units/*")).write_bytes(b"other")
    next(place.folder.glob("results/flows/*")).unlink()
    place.sql("UPDATE prices SET price = 1 WHERE zone = 'S1' AND stage = 'day_ahead'")
    done = cli("verify", *place.flags)
    assert done.code == 1
    assert all(cause in done.out for cause in ("has changed", "could not be read", "2 rows of prices", "3 faults"))


def test_a_rerun_puts_lost_files_back(place):
    cli("run", CASES / "chao-peck", "--direct", *place.flags)
    for folder in ("datasets/units", "results/flows"):
        shutil.rmtree(place.folder / folder)
    cli("run", CASES / "chao-peck", "--direct", *place.flags)
    assert cli("verify", *place.flags).code == 0


def test_a_ledger_that_is_off_by_a_cent_is_found(tmp_path):
    result = run(CASES / "chao-peck", tmp_path)
    ledger, statements = result.table("ledger"), result.table("statements")
    assert list(ledger_faults(ledger, statements)) == []
    ledger.loc[0, "amount_cents"] += 1
    assert [fault.split()[1] for fault in ledger_faults(ledger, statements)] == ["amounts", "clearing", "statements"]


@pytest.mark.parametrize("case", ["ring-domain", "bid-rules"])
def test_a_run_is_reproduced_from_the_store_alone(case, place, tmp_path):
    study = copy_case(case, tmp_path)
    cli("run", study, "--direct", "--set", "forecasts.error_ratios={2=0.5}", *place.flags)
    shutil.rmtree(study)
    done = cli("reproduce", *place.flags)
    assert (done.code, "reproduced exactly" in done.out) == (0, True), done


def test_reproduce_names_what_came_out_differently(tmp_path, monkeypatch):
    run(CASES / "chao-peck", tmp_path)
    surplus = welfare.market_surplus
    monkeypatch.setattr(
        welfare, "market_surplus", lambda auctions, utility, **rest: surplus(auctions, utility + 1, **rest)
    )
    done = cli("reproduce", "--store", tmp_path / "store")
    assert done.code == 1
    assert "welfare: 1 of 1 rows differ. The first: consumer_surplus was 39000.0 and is 39040.0" in done.out


@pytest.mark.parametrize("arguments", [["runs"], ["verify"], ["run", CASES / "chao-peck", "--direct"]])
def test_a_store_of_a_newer_format_is_refused(arguments, place):
    place.open().create()
    place.sql("UPDATE alembic_version SET version_num = '9999'")
    done = cli(*arguments, *place.flags)
    assert (done.code, "format 9999, which is newer" in done.err) == (2, True)


def test_the_parquet_root_may_be_a_url(place, tmp_path):
    flags = ["--store", f"memory://{tmp_path.name}", "--database", place.database or f"sqlite:///{tmp_path}/catalog.db"]
    assert [cli(*words, *flags).code for words in (["run", CASES / "chao-peck", "--direct"], ["verify"])] == [0, 0]
    assert cli("query", "SELECT max(price) FROM prices", "--format", "csv", *flags).out.split()[1] == "55"
    assert "1 of 1 days were stored before" in cli("run", CASES / "chao-peck", "--direct", *flags).err
    assert not list(tmp_path.rglob("*.parquet"))
    assert "needs --database" in cli("runs", *flags[:2]).err


@pytest.mark.parametrize(
    "form", ["postgresql://me:{}@127.0.0.1:{}/db", "postgresql://me@127.0.0.1:{1}/db?password={0}"]
)
def test_no_password_is_printed(form, tmp_path, no_waiting):
    done = cli("runs", "--store", tmp_path, "--database", form.format("s3cret", free_port()))
    assert (done.code, "127.0.0.1" in done.err, "s3cret" in done.out + done.err) == (1, True, False)


def test_a_copy_of_a_study_shares_its_run_and_gives_it_its_name(tmp_path):
    first = copy_case("chao-peck", tmp_path)
    old = meritflow.run(first, store=tmp_path / "store", direct=True).id
    done = cli("run", first.rename(tmp_path / "mine"), "--direct", "--store", tmp_path / "store")
    assert done.out.startswith(f"Run {old} of mine: ")
