"""The day-ahead market of Spain and Portugal, replayed from OMIE's files."""

from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared


def test_the_order_book_gives_the_published_prices_unless_france_sets_them(tmp_path):
    import_files("omie", [shared("history", "omie")], tmp_path / "data" / "study.toml")
    result = run(tmp_path / "data", tmp_path)
    accuracy = result.table("accuracy").set_index("quantity").loc[["price", "exchange"]]
    assert accuracy[["values", "in_range"]].to_numpy().tolist() == [[48, 48], [24, 24]]
    missed = result.table("deviations").query("quantity == 'price' and abs(error) > 0.0051")
    # In these hours the French border was not full, and the price was France's, between two Iberian steps.
    assert set(missed["period"].dt.tz_convert("Europe/Madrid").dt.hour + 1) <= {17, 22, 23}
