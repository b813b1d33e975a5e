"""Who gains and who pays: welfare, rent and the ledger."""
