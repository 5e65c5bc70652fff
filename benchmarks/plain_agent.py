"""The yardstick: a Faust agent that takes one event at a time and only counts it in a table.

Arguments: servers, topic, partitions, events. Prints the events per second, from the first to the last.
"""

import os
import sys
import time

import faust

servers, topic, partitions, events = sys.argv[1:]
app = faust.App(f"{topic}-agent", broker=f"kafka://{servers}", web_enabled=False, topic_partitions=int(partitions))
counts = app.Table("counts", default=int)


@app.agent(app.topic(topic, key_type=bytes))
async def count(stream):
    seen = 0
    async for event in stream:
        counts[event["system"]] += 1
        seen += 1
        if seen == 1:
            started = time.perf_counter()
        elif seen == int(events):
            os.write(1, f"\n{seen / (time.perf_counter() - started)}".encode())
            os._exit(0)


if __name__ == "__main__":
    faust.Worker(app, quiet=True, loglevel="critical").execute_from_commandline()
