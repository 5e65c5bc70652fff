"""Turn exceptions and log records into failures, for `Emitter.watch` and `Emitter.logging_handler`."""

import functools
import inspect
import logging
from collections.abc import Callable
from types import TracebackType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
Report = Callable[..., object]

_REPORTED = "_failtrack_reported"
_OWN_LOGGERS = ("failtrack", "kafka")


def first_sight(error: BaseException) -> bool:
    """Mark an exception as reported, and return whether it was new.

    An exception that passes through several `watch` blocks, and is then logged, must count as one failure.
    """
    seen = _REPORTED in vars(error)
    vars(error)[_REPORTED] = True
    return not seen


class Watch:
    """Reports any Exception that leaves its block or its function, and re-raises it."""

    def __init__(self, report: Report, labels: dict[str, Any]) -> None:
        self._report = report
        self._labels = labels

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, Exception) and first_sight(error):
            self._report(**{"message": error, "cause": type(error).__name__} | self._labels)

    def __call__(self, function: F) -> F:
        watch = Watch(self._report, {"operation": getattr(function, "__name__", "")} | self._labels)

        @functools.wraps(function)
        def watched(*arguments: Any, **keywords: Any) -> Any:
            with watch:
                return function(*arguments, **keywords)

        @functools.wraps(function)
        async def watched_coroutine(*arguments: Any, **keywords: Any) -> Any:
            with watch:
                return await function(*arguments, **keywords)

        return cast(F, watched_coroutine if inspect.iscoroutinefunction(function) else watched)


class FailureHandler(logging.Handler):
    """Reports each log record as a failure, except the emitter's own and its Kafka client's."""

    def __init__(self, report: Report, level: int) -> None:
        super().__init__(level)
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if record.name.partition(".")[0] in _OWN_LOGGERS or (error is not None and not first_sight(error)):
            return
        try:
            message = record.getMessage()
        except Exception:
            message = record.msg
        cause = "" if error is None else type(error).__name__
        self._report(message=message, severity=record.levelname.lower(), component=record.name, cause=cause)
