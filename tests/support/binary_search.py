"""Horgan and Mathur's table 13.3 (Handbook of Software Reliability Engineering, 1996): visits to twelve blocks."""

_PATHS = {
    (1, 2, 3, 8): "1 1 3 3 1 2 1 1 1 0 0 1",
    (4,): "1 1 3 2 1 2 0 2 2 0 1 1",
    (5, 6, 11, 12): "1 1 2 2 1 1 1 0 0 0 0 1",
    (7, 10): "1 1 3 2 1 2 0 2 1 1 1 1",
    (9, 14, 15, 16): "1 1 3 3 1 2 1 1 0 1 0 1",
    (13,): "1 1 3 2 1 2 0 2 0 2 1 1",
}
VISITS = [next(list(map(int, path.split())) for tests, path in _PATHS.items() if n in tests) for n in range(1, 17)]
