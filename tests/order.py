"""The order of the tests among workers. A long test that began last would leave the other cores idle."""

# Tests that take five seconds or more, by a part of their name, the longest first.
LONG = (
    "test_one_source_serves_a_calibration",
    "test_pin_set_2b[auto",
    "test_pin_the_calibration",
    "test_two_days.py",
    "test_no_thread_of_blas",
    "test_a_pyriemann_pipeline",
    "test_a_calibration_on_such_a_stream_finishes",
    "test_pin_set_2b",
    "test_able_real_people",
    "test_a_design_of_two_days",
    "test_an_operators_days",
    "test_real_person.py",
    "test_pin_the_starter_of_people",
    "test_headsets_and_outputs.py",
    "test_a_real_persons_game",
    "test_play_serves_a_stand_in",
    "test_a_cued_run_fires_once",
    "test_one_bad_file_loses_nothing",
    "test_python_with_moabb",
    "test_decoding_needs_neither",
    "test_the_real_cyton_driver",
    "test_a_client_receives_what_decode_writes",
    "test_pin_set_iii[distance",
    "test_it_passes_in_a_folder",
    "test_kernels_are_ready",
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
