"""The same engine on Kafka, Faust and a ClickHouse server (docs/cluster.md)."""
