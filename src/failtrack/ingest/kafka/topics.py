"""The topics: creating them, checking their settings, and asking how far they reach."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec
from kafka.errors import KafkaError, TopicAlreadyExistsError, TopicAuthorizationFailedError

from failtrack.errors import BrokerError
from failtrack.servers import KafkaSettings

_log = logging.getLogger(__name__)

KEEP_EVERYTHING = {"retention.ms": "-1", "retention.bytes": "-1", "cleanup.policy": "delete"}
PATIENCE_MS = 15_000


@contextmanager
def broker_errors(settings: KafkaSettings) -> Iterator[None]:
    try:
        yield
    except (KafkaError, OSError) as error:
        raise BrokerError(f"Kafka at {settings.servers} failed: {error}; check its address and sign-in") from None


class Topics:
    """Making one creates the topics that are missing. Every method raises BrokerError."""

    def __init__(self, settings: KafkaSettings, also: Sequence[str] = ()) -> None:
        self._settings = settings
        self._event_topics = [settings.failures_topic, settings.in_service_topic]
        self.names = [*self._event_topics, settings.dead_letters_topic, *also]
        with broker_errors(settings):
            self._admin = KafkaAdminClient(
                **settings.client_options(), bootstrap_timeout_ms=PATIENCE_MS, request_timeout_ms=PATIENCE_MS
            )
            try:
                self._create_missing()
                self._warn_of_settings()
            except BaseException:
                self.close()
                raise

    def partition_count(self) -> int:
        """The number that the two event topics share."""
        first, second = self._counts(self._event_topics).values()
        if first != second:
            raise BrokerError(
                f"{' and '.join(self._event_topics)} have {first} and {second} partitions; "
                "add partitions to the smaller until they are alike"
            )
        return first

    def end_offsets(self) -> dict[tuple[str, int], int]:
        partitions = [TopicPartition(t, n) for t, count in self._counts(self.names).items() for n in range(count)]
        with broker_errors(self._settings):
            ends = self._admin.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.LATEST))
        return {(partition.topic, partition.partition): end.offset for partition, end in ends.items()}

    def exists(self, topic: str) -> bool:
        with broker_errors(self._settings):
            return topic in self._admin.list_topics()

    def has_workers(self) -> bool:
        group = self._settings.prefix
        with broker_errors(self._settings):
            listed = self._admin.list_groups()
        return any(found["group_id"] == group and found.get("group_state") not in ("Empty", "Dead") for found in listed)

    def close(self) -> None:
        self._admin.close()

    def _counts(self, names: list[str]) -> dict[str, int]:
        with broker_errors(self._settings):
            found = {topic["name"]: len(topic["partitions"]) for topic in self._admin.describe_topics(names)}
        for name in names:
            if not found.get(name):
                raise BrokerError(f"the topic {name} is gone, or may not be read")
        return {name: found[name] for name in names}

    def _create_missing(self) -> None:
        present = set(self._admin.list_topics())
        if present.issuperset(self.names):
            return
        settings = self._settings
        copies = settings.replication_factor or min(len(self._admin.describe_cluster()["brokers"]), 3)
        alike = self._counts([name for name in self._event_topics if name in present]) if present else {}
        for name in (name for name in self.names if name not in present):
            partitions = next(iter(alike.values()), settings.partitions) if name in self._event_topics else 1
            configs = KEEP_EVERYTHING | {"min.insync.replicas": "2" if copies > 2 else "1"}
            topic = {"num_partitions": partitions, "replication_factor": copies, "configs": configs}
            # Another process may be doing the same.
            with suppress(TopicAlreadyExistsError):
                self._admin.create_topics({name: topic})
        self._admin.wait_for_topics(self.names, PATIENCE_MS)

    def _warn_of_settings(self) -> None:
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in self._event_topics]
        try:
            described = self._admin.describe_configs(resources, config_filter="all")["topic"]
        except TopicAuthorizationFailedError:
            _log.warning("may not read the topics' settings, so cannot tell whether they keep all history")
            return
        for name, configs in described.items():
            if wrong := _losing_history({key: config["value"] for key, config in configs.items()}):
                _log.warning("the topic %s will lose history: %s", name, "; ".join(wrong))


def _losing_history(configs: Mapping[str, str]) -> list[str]:
    return [
        f"{key} is {configs[key]}, set it to {wanted}"
        for key, wanted in KEEP_EVERYTHING.items()
        if configs.get(key, wanted) != wanted
    ]
