import json

import pytest

from support.studies import CASES, cli, run

PIVOT = "PIVOT (SELECT zone, price FROM prices WHERE stage = 'day_ahead') ON zone USING max(price)"


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    folder = tmp_path_factory.mktemp("query")
    run(CASES / "chao-peck", folder)
    return lambda sql, output="csv": cli("query", sql, "--store", folder / "store", "--format", output)


def test_query_joins_tables_in_utc(query):
    sql = """SELECT period, sum(-mw * price) AS rent, count(*) AS zones FROM net_positions JOIN prices
             USING (scenario, period, stage, zone) WHERE stage = 'day_ahead' GROUP BY ALL"""
    assert query(sql).out == "period,rent,zones\n2024-01-01T00:00:00Z,7218.75,3\n"


@pytest.mark.parametrize("form", ["{}", "/* Süd; */ {}; -- end", "WITH p AS ({}) FROM p WHERE 'Süd;' > '' -- end"])
def test_a_pivot_gives_a_column_to_each_zone(form, query):
    assert query(form.format(PIVOT)).out == "N,S1,S2\n25,55,47.5\n"


@pytest.mark.parametrize(
    "sql", ["explain FROM prices", f"EXPLAIN ANALYZE {PIVOT}", "EXPLAIN (FORMAT json) FROM prices"]
)
def test_a_query_is_explained(sql, query):
    done = query(sql, "table")
    assert (done.code, "scan" in done.out.lower()) == (0, True), done


def test_intervals_are_spelled_in_iso_8601_also_inside_lists(query):
    sql = """SELECT INTERVAL 90 MINUTE AS a, -INTERVAL '1 day 1.5 seconds' AS b, period - period AS c,
             NULL::INTERVAL AS d, [INTERVAL 14 MONTH] AS e, {'at': period, 'mw': 1.5} AS f FROM prices LIMIT 1"""
    spelled = ["PT1H30M", "P-1DT-1.5S", "PT0S", None, ["P14M"], {"at": "2024-01-01T00:00:00Z", "mw": 1.5}]
    assert list(json.loads(query(sql, "json").out)[0].values()) == spelled
    assert query(sql).out.splitlines()[1].startswith("PT1H30M,P-1DT-1.5S,PT0S,,")


@pytest.mark.parametrize(
    "sql",
    [
        "",
        "DROP VIEW prices",
        "COPY prices TO '{}/out.csv'",
        "SELECT 1; SELECT 2",
        "EXPLAIN ANALYZE DROP VIEW prices",
        f"CREATE TABLE mine AS {PIVOT}",
        f"{PIVOT}; DROP VIEW prices",
    ],
)
def test_a_statement_that_is_no_query_is_refused(sql, query, tmp_path):
    done = query(sql.format(tmp_path))
    assert (done.code, done.out, "one statement that only reads" in done.err) == (2, "", True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("sql", ["FROM '{}/mine.csv'", "PIVOT '{}/mine.csv' ON a", "SELECT pryce FROM prices"])
def test_a_query_sees_only_the_run(sql, query, tmp_path):
    (tmp_path / "mine.csv").write_text("a\n1\n")
    done = query(sql.format(tmp_path))
    assert (done.code, done.out) == (2, "")
