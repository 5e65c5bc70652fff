"""`failtrack alerts` and `failtrack alerts test`."""

from typing import Annotated

import typer

from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Data, Json
from failtrack.errors import FailtrackError, InputError

app = typer.Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def run(
    context: typer.Context,
    system: Annotated[str | None, typer.Option(metavar="NAME", help="Only this system.")] = None,
    firing: Annotated[bool, typer.Option("--firing", help="Only those that have not ended.")] = False,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """List alerts, past and firing. Over imported history, this is a back-test of the rules."""
    if context.invoked_subcommand:
        context.obj = config
        return
    from failtrack.cli.support.backends import open_backend
    from failtrack.cli.support.output import print_json, print_line
    from failtrack.streams.alerting.silences import marked
    from failtrack.times import format_minute, parse_instant

    with open_backend(data, config) as backend:
        alerts = [alert for alert in backend.alerts(system) if not (firing and alert.ends_at)]
        alerts = marked(alerts, backend.silences())
    if json:
        print_json(alerts)
    elif not alerts:
        print_line("No alert is firing." if firing else "No alert has fired.")
    for alert in [] if json else alerts:
        start, end = (time and format_minute(parse_instant(time)) for time in (alert.starts_at, alert.ends_at))
        print_line(f"{start} to {end or 'now (FIRING)':20}  {alert.severity:8}  {alert.name}: {alert.subject}")
        print_line(f"    {alert.summary}")
        if alert.silenced_until:
            until = format_minute(parse_instant(alert.silenced_until))
            print_line(f"    SILENCED until {until} by {alert.silence_id}: {alert.silence_reason}")


@app.command("test")
def trial(context: typer.Context, data: Data = DEFAULT_DATA, config: ConfigFile = None) -> None:
    """Send a trial notification to each receiver."""
    from failtrack.alerts.messages import Message
    from failtrack.alerts.receivers import configured_receivers
    from failtrack.cli.support.output import print_line
    from failtrack.config import load_config
    from failtrack.results.alert import Alert, Evidence
    from failtrack.times import SECOND, format_instant, system_clock

    settings = load_config(config or context.obj)
    receivers = configured_receivers(settings)
    if not receivers:
        raise InputError("no receiver is configured; set alertmanager, webhook, slack or kafka_topic under [alerts]")
    seconds = system_clock() // SECOND
    now = format_instant(seconds * SECOND)
    alert = Alert(
        id=f"test-{seconds}",
        name="Test",
        severity="warning",
        system="failtrack",
        release=None,
        severity_class=None,
        starts_at=now,
        ends_at=None,
        summary="This is a trial from `failtrack alerts test`. Nothing is wrong.",
        evidence=Evidence(since=now, until=now),
    )
    failed = []
    for receiver in receivers:
        try:
            receiver.send(Message(alert, "firing", "", settings.alerts.link))
            print_line(f"{receiver.name}: delivered")
        except FailtrackError as error:
            failed.append(f"{receiver.name} {error}")
    if failed:
        raise FailtrackError("; ".join(failed))
