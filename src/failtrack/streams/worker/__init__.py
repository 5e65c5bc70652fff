"""A Faust worker, which runs a pipeline for the systems of its Kafka partitions."""
