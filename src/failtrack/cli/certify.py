"""`failtrack certify`."""

from typing import Annotated

import typer

from failtrack.cli import toolkit
from failtrack.cli.options import DEFAULT_DATA, ConfigFile, Data, Json
from failtrack.cli.record_options import End, FailureFile, From, Objective, Severity, To, Unit
from failtrack.errors import InputError


def run(
    file: FailureFile = None,
    system: toolkit.System = None,
    release: toolkit.Release = None,
    objective: Objective = None,
    alpha: Annotated[float, typer.Option(help="The risk of rejecting at λF.")] = 0.1,
    beta: Annotated[float, typer.Option(help="The risk of accepting at γ λF.")] = 0.1,
    gamma: Annotated[float, typer.Option(help="The discrimination ratio γ.")] = 2.0,
    gate: toolkit.Gate = False,
    start: From = 0.0,
    stop: To = None,
    end: End = None,
    severity: Severity = None,
    unit: Unit = None,
    column: toolkit.Column = None,
    sheet: toolkit.Sheet = None,
    decimal: toolkit.DecimalMark = None,
    date_order: toolkit.DateOrder = None,
    encoding: toolkit.Encoding = None,
    report: toolkit.Report = None,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Accept or reject against an objective, by the demonstration chart."""
    from failtrack.analytics.growth import certify
    from failtrack.cli import failures
    from failtrack.reports.certification import certification_report

    toolkit.one_source(file, system, release)
    if file is None:
        log, name = failures.tracked_failures(system or "", release, data, config)
    else:
        log, name = failures.file_failures(file, toolkit.read_options(column, sheet, decimal, date_order), encoding)
    log = failures.with_objective(failures.observed_until(log, end, unit), objective)
    if log.objective is None:
        raise InputError(f'{name} has no objective; add --objective, such as 0.01 or "3 per 100 hours"')
    with toolkit.refusing():
        record = log.record(**failures.severities(log, severity)).between(start, stop)
        result = certify(record, log.objective, alpha=alpha, beta=beta, gamma=gamma)
    toolkit.present(result, lambda: certification_report(result, record, name), json, report)
    if gate and result.decision != "accept":
        raise typer.Exit(1)
