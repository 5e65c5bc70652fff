"""`failtrack serve`."""

from contextlib import closing

from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Data, Host, Port
from failtrack.servers import DEFAULT_HOST, DEFAULT_PORT


def run(
    host: Host = DEFAULT_HOST, port: Port = DEFAULT_PORT, data: Data = DEFAULT_DATA, config: ConfigFile = None
) -> None:
    """Take events over HTTP, and serve the dashboard."""
    from failtrack.cli.support.backends import open_own
    from failtrack.cli.support.output import say
    from failtrack.config import load_config
    from failtrack.web.server import run_server
    from failtrack.web.sockets import listen, local_url

    settings = load_config(config)
    with (
        listen(host, port, settings.tokens.some) as listener,
        closing(open_own(data, settings, notify=True)) as backend,
    ):
        message = f"Serving at {local_url(listener)} (Ctrl-C stops)"
        run_server(backend, listener, settings, None if settings.clustered else data, lambda: say(message))
