"""The order of the tests among workers. A long test that began last would leave the other cores idle."""

# Tests that take five seconds or more, by a part of their name, the longest first.
LONG = (
    "test_pin_set_2b",
    "test_a_calibration_on_such_a_stream_finishes",
    "test_pin_the_calibration",
    "test_pin_the_starter",
    "test_a_pyriemann_pipeline",
    "test_python_with_moabb",
    "test_pin_set_iii",
    "test_processes.py",
    "test_kernels_are_ready",
    "test_decoding_needs_neither",
)


def long_ones_first(items, n_workers):
    """xdist gives each worker an even stretch of the list, and steals from its end. So each begins with long tests."""
    long = list(dict.fromkeys(item for part in LONG for item in items if part in item.nodeid))
    others = [item for item in items if item not in long]
    ordered = []
    for worker in range(n_workers):
        own = long[worker::n_workers]
        room = max((len(items) - len(ordered)) // (n_workers - worker) - len(own), 0)
        ordered += own + others[:room]
        others = others[room:]
    return ordered + others
