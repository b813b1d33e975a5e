"""Prices gain a direction. Stored ones have none."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("prices", sa.Column("direction", sa.Text))
    # SQLite expands the view's `*` whenever it is read. Replacing it in place keeps users' grants and views on it.
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE OR REPLACE VIEW run_prices AS SELECT days.run_id, prices.* "
            "FROM days JOIN prices ON prices.result_id = days.result_id"
        )
