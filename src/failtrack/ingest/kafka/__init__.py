"""The Kafka side of ingestion: topics, producing, and reading records."""
