"""`failtrack.Emitter`, which reports failures and in-service time from inside a program (docs/emitter.md).

This package runs in other people's processes, so it imports only the standard library and nothing else of failtrack.
An event passes from `emitter` through the queue in `outbox` to the file in `spool`, and from there to a transport:
`http`, or the Kafka transport that `failtrack/__init__.py` plugs into `destination`.
"""
