"""The places that notifications go to."""

import base64
import binascii
import hmac
import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import httpx
import msgspec

from failtrack.alerts.messages import Message, as_json, for_alertmanager, for_slack
from failtrack.config import Config
from failtrack.config.receivers import AlertSettings
from failtrack.errors import FailtrackError, InputError
from failtrack.servers import KafkaSettings
from failtrack.times import system_clock

_log = logging.getLogger("failtrack.alerts")
_TIMEOUT_SECONDS = 10


@dataclass(frozen=True)
class Receiver:
    name: str
    send: Callable[[Message], None]
    """Returns once the message is acknowledged. Otherwise raises FailtrackError, without any secret in it."""
    repeats: bool = False
    """Whether a firing alert must be sent again and again to stay firing.

    Such a receiver knows an alert by its labels, not its id, so it must hear of one key's episodes in order.
    """


def _to_log(message: Message) -> None:
    line = f"{message.title}. {message.text}"
    _log.warning("%s", line if line.isprintable() else ascii(line))


LOG = Receiver("log", _to_log)


def configured_receivers(config: Config) -> list[Receiver]:
    """Raises InputError if one cannot work."""
    settings = config.alerts
    receivers = [
        Receiver(name, partial(_to_alertmanager, post), repeats=True) for name, post in alertmanagers(settings).items()
    ]
    if settings.webhook:
        receivers.append(Receiver("webhook", partial(_to_webhook, settings.webhook, _key(settings.webhook_secret))))
    if slack := settings.slack:
        receivers.append(Receiver("slack", lambda message: _post(slack, msgspec.json.encode(for_slack(message)))))
    if settings.kafka_topic:
        if config.kafka is None:
            raise InputError("alerts.kafka_topic needs FAILTRACK_KAFKA")
        receivers.append(Receiver("kafka", partial(_to_kafka, config.kafka, settings.kafka_topic)))
    return receivers


def request(method: str, url: str, body: bytes | None = None, headers: dict[str, str] | None = None) -> None:
    """Returns once the answer is a 2xx. Otherwise raises FailtrackError, which never holds the address."""
    try:
        with httpx.stream(method, url, content=body, headers=headers, timeout=_TIMEOUT_SECONDS) as response:
            if not response.is_success:
                raise FailtrackError(f"answered {response.status_code} {response.reason_phrase}")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise FailtrackError(f"cannot be reached: {type(error).__name__}") from None


def alertmanagers(settings: AlertSettings) -> dict[str, Callable[[object], None]]:
    """For each Alertmanager, its name in the log and a function that posts a list of alerts to it."""

    def post(url: str, alerts: object) -> None:
        _post(url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts", msgspec.json.encode(alerts))

    return {
        f"alertmanager {n}" if n > 1 else "alertmanager": partial(post, url)
        for n, url in enumerate(settings.alertmanager, 1)
    }


def _post(url: str, body: bytes, headers: dict[str, str] | None = None) -> None:
    request("POST", url, body, {"Content-Type": "application/json", **(headers or {})})


def _to_alertmanager(post: Callable[[object], None], message: Message) -> None:
    post(for_alertmanager(message, system_clock()))


def _key(secret: str | None) -> bytes | None:
    if secret is None or not secret.startswith("whsec_"):
        return secret.encode() if secret else None
    try:
        return base64.b64decode(secret.removeprefix("whsec_") + "==")
    except binascii.Error:
        raise InputError("FAILTRACK_ALERTS_WEBHOOK_SECRET: expected Base64 after whsec_") from None


def _to_webhook(url: str, key: bytes | None, message: Message) -> None:
    """Signed as in the Standard Webhooks specification."""
    body = as_json(message)
    headers = {"webhook-id": f"{message.alert.id}-{message.status}", "webhook-timestamp": str(int(time.time()))}
    if key is not None:
        digest = hmac.digest(key, "{}.{}.".format(*headers.values()).encode() + body, "sha256")
        headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
    _post(url, body, headers)


def _to_kafka(settings: KafkaSettings, topic: str, message: Message) -> None:
    from failtrack.ingest.kafka.producer import Producer, Record
    from failtrack.ingest.kafka.topics import Topics

    with closing(Topics(settings, also=[topic])), closing(Producer(settings)) as producer:
        producer.send([Record(topic, as_json(message), key=message.alert.id.encode())])
