"""The event log and the results derived from it, in ClickHouse. All of the pipeline's SQL is here."""
