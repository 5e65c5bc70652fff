"""Turning the telemetry that teams already have into events: OpenTelemetry, Sentry and Prometheus."""
