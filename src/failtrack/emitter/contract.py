"""What the emitter must know about a server: its default address, its token's variable and its limits on text.

These repeat values of `failtrack.servers` and `failtrack.limits`, which this package may not import.
A test keeps them equal.
"""

DEFAULT_URL = "http://127.0.0.1:8720"
TOKEN_VARIABLE = "FAILTRACK_TOKEN"

NAME_LENGTH = 256
CAUSE_LENGTH = 1024
MESSAGE_LENGTH = 16_384
