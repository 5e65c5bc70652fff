"""Published and independently computed fits to real failure data."""

import pytest

from failtrack.analytics.growth import fit_model, trend_tests
from failtrack.ingest.files.columns import ReadOptions
from failtrack.ingest.files.failure_file import read_failure_file
from failtrack.ingest.files.source import Source

LV = "littlewood-verrall"
FITS = [
    ("casre_S1.DAT", "goel-okumoto", -974.8065, {"a": 142.8809, "b": 3.420378e-5}),
    ("casre_S1.DAT", "jelinski-moranda", -973.2671, {"N": 141.9029, "phi": 3.496652e-5}),
    ("casre_S1.DAT", "geometric", -966.5171, {"D": 0.01063037, "k": 0.9771148}),
    ("casre_S1.DAT", "delayed-s", -1035.5732, {"a": 136.9944, "b": 7.899798e-5}),
    ("casre_S1.DAT", "weibull", -966.0803, {"a": 172.5262, "b": 6.960572e-4, "c": 0.6767387}),
    ("casre_S1.DAT", "musa-okumoto", -967.8013, {"a": 43.12884, "b": 2.52748e-4}),
    ("casre_S1.DAT", "gamma", -966.1617, {"a": 158.5021, "shape": 0.6268867, "rate": 1.484521e-5}),
    ("casre_S1.DAT", LV, -968.4168, {"alpha": 7.4307, "beta0": 84.432, "beta1": 54.635}),
    ("casre_S1.DAT", f"{LV}-quadratic", -966.3746, {"alpha": 8.2877, "beta0": 669.31, "beta1": 0.65795}),
    ("sys1.csv", "goel-okumoto", -975.3637, {"a": 141.9331, "b": 3.480839e-5}),
    ("sys1.csv", "gamma", -967.1074, {"a": 154.6151, "shape": 0.6354167, "rate": 1.613773e-5}),
    ("sys1.csv", "musa-okumoto", -968.9510, {"a": 42.29285, "b": 2.622585e-4}),
    ("sys1.csv", "delayed-s", -1035.7312, {"a": 136.8158, "b": 7.926979e-5}),
    ("sys1.csv", "weibull", -967.1156, {"a": 166.1178, "b": 6.616505e-4, "c": 0.6878488}),
    ("sys2.csv", "goel-okumoto", -449.7388, {"a": 56.02923, "b": 2.811905e-5}),
    ("sys3.csv", "goel-okumoto", -304.0866, {"a": 38.31168, "b": 6.205448e-5}),
    ("SYS1", "goel-okumoto", -974.8065, {"a": 142.8809, "b": 3.420378e-5}),
    ("SYS2", "goel-okumoto", -686.5379, {"a": 107.5453, "b": 1.567104e-5}),
    ("SYS2", "jelinski-moranda", -685.7124, {"N": 105.0128, "phi": 1.644985e-5}),
    ("SYS2", "weibull", -686.2917, {"a": 119.1933, "b": 3.640427e-5, "c": 0.907085}),
    ("SYS3", "goel-okumoto", -1093.4569, {"a": 256.6253, "b": 9.865012e-5}),
    ("SYS3", "jelinski-moranda", -1092.6264, {"N": 254.1333, "phi": 1.006409e-4}),
    ("ntds.csv", "goel-okumoto", -82.6902, {"a": 33.9935, "b": 0.005790161}),
    ("ntds.csv", "jelinski-moranda", -81.8958, {"N": 31.21587, "phi": 0.006849373}),
    ("ntds.csv", "geometric", -82.6655, {"D": 0.2016108, "k": 0.9548107}),
    ("ntds.csv", "musa-okumoto", -83.0874, {"a": 23.39738, "b": 0.00815244}),
    ("ntds.csv", "delayed-s", -80.9180, {"a": 27.49154, "b": 0.01857921}),
    ("ntds.csv", "weibull", -81.4089, {"a": 27.52522, "b": 0.001072448, "c": 1.430798}),
    ("ntds.csv", LV, -81.4749, {"alpha": 2.9634, "beta0": 16.541, "beta1": 0.098867}),
    ("tohma.csv", "goel-okumoto", -359.8777, {"a": 497.2947, "b": 0.03079586}),
    ("tohma.csv", "gamma", -319.5695, {"a": 483.5227, "shape": 1.884756, "rate": 0.06447135}),
    ("tohma.csv", "weibull", -316.2599, {"a": 481.7034, "b": 0.005411195, "c": 1.50664}),
    ("tohma.csv", "delayed-s", -320.0142, {"a": 483.0416, "b": 0.06865303}),
    ("ohba.csv", "goel-okumoto", -130.3141, {"a": 458.6255, "b": 0.02635676}),
    ("tandem_release1.csv", "goel-okumoto", -40.7984, {"a": 122.0208, "b": 1.712206e-4}),
]


def read(shared_data, name):
    file, sheet = (name, None) if "." in name else ("sfrat_model_data.xlsx", name)
    record = read_failure_file(Source(shared_data / "growth" / file), ReadOptions(sheet=sheet)).record()
    return record.between(0, 250) if name == "ntds.csv" else record


@pytest.mark.parametrize(("name", "model", "likelihood", "parameters"), FITS, ids=[f"{a}-{b}" for a, b, *_ in FITS])
def test_fit(shared_data, name, model, likelihood, parameters):
    fit = fit_model(model, read(shared_data, name))
    assert (fit.status, fit.log_likelihood) == ("ok", pytest.approx(likelihood, abs=1e-3))
    assert {key: fit.parameters[key] for key in parameters} == pytest.approx(parameters, rel=1e-3)
    assert fit.aic == pytest.approx(2 * len(parameters) - 2 * likelihood, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "laplace"),
    [("SYS1", -9.1067), ("sys1.csv", -9.2368), ("sys2.csv", -6.0130), ("sys3.csv", -6.4141), ("ntds.csv", -2.4470)],
)
def test_laplace(shared_data, name, laplace):
    assert trend_tests(read(shared_data, name)).laplace == pytest.approx(laplace, abs=1e-4)


def test_a_sheet_that_heads_its_failure_numbers_fc_holds_times(shared_data):
    record = read(shared_data, "CSR1")
    assert (record.kind, record.failures) == ("times", 397)
