"""The first store format. It is spelled out, so that later changes to the declarations cannot alter it."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIME = sa.DateTime(timezone=True)


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _refers(owner: str, **options: Any) -> sa.Column[str]:
    return sa.Column(f"{owner}_id", sa.Text, sa.ForeignKey(f"{owner}s.{owner}_id"), **options)


def _mirror(name: str, **types: Any) -> None:
    columns = (sa.Column(column, kind) for column, kind in types.items())
    op.create_table(name, _refers("result", nullable=False, index=True), sa.Column("scenario", sa.Text), *columns)
    op.execute(
        f"CREATE VIEW run_{name} AS SELECT days.run_id, {name}.* "
        f"FROM days JOIN {name} ON {name}.result_id = days.result_id"
    )


def upgrade() -> None:
    op.create_table("datasets", sa.Column("dataset_id", sa.Text, primary_key=True), *_required(created_at=_TIME))
    op.create_table(
        "results",
        sa.Column("result_id", sa.Text, primary_key=True),
        *_required(day=sa.Date, versions=sa.Text, created_at=_TIME),
    )
    for owner in ("dataset", "result"):
        op.create_table(
            f"{owner}_files",
            _refers(owner, primary_key=True),
            sa.Column("path", sa.Text, primary_key=True),
            *_required(table_name=sa.Text, sha256=sa.Text, row_count=sa.BigInteger),
        )
    op.create_table(
        "runs",
        sa.Column("run_id", sa.Text, primary_key=True),
        *_required(study=sa.Text),
        _refers("dataset", nullable=False),
        *_required(settings=sa.Text, versions=sa.Text, created_at=_TIME, started_at=_TIME),
    )
    op.create_table(
        "days",
        _refers("run", primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        *_required(status=sa.Text),
        _refers("result"),
        sa.Column("error", sa.Text),
    )

    _mirror("prices", period=_TIME, stage=sa.Text, zone=sa.Text, bus=sa.Text, price=sa.Double)
    welfare = (
        *("producer_surplus", "consumer_surplus", "congestion_rent", "congestion_cost", "social_welfare"),
        *("activation_cost", "unserved_mw", "system_cost", "regret", "netted_mw"),
    )
    _mirror("welfare", period=_TIME, **dict.fromkeys(welfare, sa.Double))
    reserve_figures = (
        *("price", "least_payment_price", "required_mw", "bought_mw", "overhang_mw", "merit_order_overhang_mw"),
        *("intelligent_overhang_mw", "procurement_cost", "constrained_payments"),
    )
    problem = {"period": _TIME, "market": sa.Text, "direction": sa.Text}
    _mirror("reserve_results", **problem, **dict.fromkeys(reserve_figures, sa.Double), status=sa.Text)
    _mirror("statements", day=sa.Date, stage=sa.Text, party=sa.Text, amount=sa.Double, amount_cents=sa.BigInteger)
