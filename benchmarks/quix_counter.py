"""The second yardstick: Quix Streams keeping a count for each key. It runs in an environment of its own.

Arguments: servers, topic, partitions, events. Prints the events per second, from the first to the last.
"""

import os
import sys
import time

from quixstreams import Application

servers, topic, _, events = sys.argv[1:]
app = Application(servers, consumer_group=f"{topic}-quix", auto_offset_reset="earliest", loglevel="CRITICAL")
seen, started = 0, 0.0


def count(event, state):
    global seen, started
    state.set("count", state.get("count", 0) + 1)
    seen += 1
    if seen == 1:
        started = time.perf_counter()
    elif seen == int(events):
        os.write(1, f"\n{seen / (time.perf_counter() - started)}".encode())
        os._exit(0)


app.dataframe(app.topic(topic, value_deserializer="json")).update(count, stateful=True)
app.run()
