"""Ten times the rows, against the time and memory of an import. The files are synthetic."""

import numpy as np
import pandas as pd
from harness import Ratio, command_cost


def bids_csv(path, rows):
    """As a German spreadsheet saves it, which takes the slow way through numbers and dates."""
    rng, at = np.random.default_rng(1), np.arange(rows)
    periods = pd.date_range("2024-01-01", periods=rows // 1000 + 1, freq="h").strftime("%d.%m.%Y %H:%M")
    figures = {"MW": rng.uniform(1, 50, rows).round(1), "Price": rng.normal(80, 60, rows).round(2)}
    frame = pd.DataFrame({"Period": periods[at // 1000], "Bid": at, "Zone": "DE", "Direction": "Up", **figures})
    frame.to_csv(path, sep=";", decimal=",", index=False)


def bids_xml(path, rows):
    bid = (
        "<Bid_TimeSeries><mRID>b{0}</mRID><businessType>B74</businessType>"
        "<connecting_Domain.mRID>10YNL----------L</connecting_Domain.mRID><divisible>A01</divisible>"
        "<flowDirection.direction>A01</flowDirection.direction><Period><timeInterval><start>2024-01-01T00:00Z</start>"
        "<end>2024-01-01T00:15Z</end></timeInterval><resolution>PT15M</resolution><Point><position>1</position>"
        "<quantity.quantity>10</quantity.quantity><energy_Price.amount>{0}</energy_Price.amount></Point></Period>"
        "</Bid_TimeSeries>\n"
    )
    head = "<mRID>d</mRID><revisionNumber>1</revisionNumber><createdDateTime>2024-01-01T00:00:00Z</createdDateTime>"
    path.write_text(
        f"<ReserveBid_MarketDocument>{head}{''.join(map(bid.format, range(rows)))}</ReserveBid_MarketDocument>"
    )


def measure(scratch):
    for name, write, suffix, rows in (("tables", bids_csv, "csv", 150_000), ("entsoe-bids", bids_xml, "xml", 10_000)):
        costs = []
        for count in (rows, 10 * rows):
            write(file := scratch / f"bids_{count}.{suffix}", count)
            costs.append(command_cost("import", name, file, "--into", scratch / f"{name}-{count}"))
        small, large = costs
        detail = "; ".join(
            f"{n:,} rows: {c.seconds:.1f} s, {c.added_mb:.0f} MB" for n, c in ((rows, small), (10 * rows, large))
        )
        yield Ratio(f"import {name}, ten times the rows: time", large.seconds / small.seconds, detail, at_most=12)
        yield Ratio(
            f"import {name}, ten times the rows: added memory", large.added_mb / small.added_mb, detail, at_most=12
        )
