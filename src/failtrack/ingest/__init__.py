"""Getting events in and out: decoding, file readers and the simulator."""
