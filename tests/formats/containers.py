"""The planted recording in every container that rtbci reads, with random choices of what real writers vary.

Each writer takes a `random.Random` and a folder, and uses no code of rtbci's.
"""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import edfio
import mne
import numpy as np
import pybv
import scipy.io

from tests.file_builders import Stream, text_markers, write_edf, write_xdf
from tests.formats.planted import PLANTED
from tests.gdf_builder import build_gdf

RATE, CHANNELS, SIGNAL = PLANTED.rate, list(PLANTED.channels), PLANTED.signal
TIMES_S = np.arange(SIGNAL.shape[1]) / RATE
NUMBERS = [(769, 770), (1, 2), (2, 1), (12, 11), (770 - 512, 769 - 512)]
WORDS = [("left", "right"), ("Left hand", "Right hand"), ("MI_L", "MI_R"), ("b", "a"), ("none", "move")]


@dataclass
class Written:
    """`left` and `right` are the markers as a user would name them. `cause` is set if the file must be refused."""

    path: Path | str
    left: object
    right: object
    cause: str = ""


def cell(values):
    cells = np.empty(len(values), object)
    for place, value in enumerate(values):
        cells[place] = value
    return cells


def save_7_3(path, variables):
    import hdf5storage

    hdf5storage.savemat(str(path), variables, appendmat=False, store_python_metadata=False)


def save_mat(random, path, variables):
    """As version 5 or 7.3. The latter needs h5py, which has no wheel for Python 3.15."""
    (save_7_3 if random.random() < 0.3 and find_spec("h5py") else scipy.io.savemat)(path, variables)
    return path


def annex(root, files):
    """Turn files into links to objects that lie alone in folders of their own, as DataLad leaves them."""
    for number, file in enumerate(sorted(files)):
        stored = root / ".git" / "annex" / "objects" / str(number) / f"MD5E-s{number}{file.suffix}"
        stored.parent.mkdir(parents=True)
        file.rename(stored)
        file.symlink_to(os.path.relpath(stored, file.parent))


def write_brainvision(path, signal, events):
    """`events` are (sample, number)."""
    options = {"fname_base": path.stem, "folder_out": path.parent, "events": np.array(events) if events else None}
    pybv.write_brainvision(data=signal * 1e-6, sfreq=RATE, ch_names=CHANNELS, **options)
    return path


def write_eeglab(path, epochs, events, start_s=0.0, separate_data=False, duration=0.0):
    """`epochs` is shaped (epochs, channels, samples), and `events` are (sample through all epochs, type)."""
    n_epochs, _, length = epochs.shape
    data = np.moveaxis(epochs, 0, 2).astype("f4").squeeze()
    if separate_data:
        data.ravel("F").tofile(path.with_suffix(".fdt"))
    rows = [(kind, sample + 1.0, duration, sample // length + 1.0) for sample, kind in events]
    variables = {
        "data": path.with_suffix(".fdt").name if separate_data else data,
        "chanlocs": np.array([(label,) for label in CHANNELS], [("labels", object)]),
        "event": np.array(rows, [(name, object) for name in ("type", "latency", "duration", "epoch")]),
        "epoch": np.array([(number + 1.0,) for number in range(n_epochs)], [("event", object)]),
        **{"nbchan": 3.0, "pnts": float(length), "trials": float(n_epochs), "srate": float(RATE)},
        **{"xmin": start_s, "xmax": start_s + (length - 1) / RATE},
    }
    scipy.io.savemat(path, variables, appendmat=False)
    return path


def with_extra_events(random, markers, *, resets=True):
    """Each cue's sample and marker, perhaps among a cross, a response, an end and a trigger's return to 0."""
    extras = [(-80, 86), (random.randint(60, 350), 99), (PLANTED.trial_samples, 800)]
    extras += [(random.randint(15, 55) + random.choice([0, 100]), 0)] * resets
    extras = [extra for extra in extras if random.random() < 0.5]
    events = [(cue + after, code) for cue in PLANTED.cues for after, code in extras]
    return sorted([*events, *zip(PLANTED.cues, markers)], key=lambda event: event[0])


def plain_markers(pair):
    return [pair[label] for label in PLANTED.labels]


def text_markers_and_names(random):
    """Each trial's marker as a number, a word or tags, and the two names by which a user selects them."""
    pair = random.choice(NUMBERS + WORDS)
    markers = [str(marker) for marker in plain_markers(pair)]
    if pair in WORDS and random.random() < 0.5:
        form = random.choice(["{}/run{}", "run{1}/{0}", "imagery/{}/block{}"])
        markers = [form.format(marker, 1 + trial // 8) for trial, marker in enumerate(markers)]
    return markers, pair


def trigger_channel(events):
    channel = np.zeros(SIGNAL.shape[1])
    for sample, code in events:
        channel[sample : sample + 3] = code
    return channel


def gdf(random, folder):
    pair = random.choice(NUMBERS)
    events = [(sample + 1, code) for sample, code in with_extra_events(random, plain_markers(pair))]
    options = {"version": random.choice(["1.25", "2.10", "2.51"]), "per_record": random.choice([1, 100])}
    content = build_gdf(SIGNAL, CHANNELS, RATE, events=events, physical=(-32768.0, 32767.0), **options)
    (folder / "x.gdf").write_bytes(content)
    return Written(folder / "x.gdf", *pair)


def edf(random, folder):
    markers, pair = text_markers_and_names(random)
    notes = [(sample / RATE, marker) for sample, marker in with_extra_events(random, markers)]
    labels = [random.choice(["{}", "EEG {}", "{}.."]).format(label) for label in CHANNELS]
    return Written(write_edf(folder / "x.edf", labels, SIGNAL, RATE, notes), *pair)


def bdf(random, folder):
    pair = random.choice(NUMBERS)
    rows = [*SIGNAL, trigger_channel(with_extra_events(random, plain_markers(pair), resets=False))]
    limits = {"physical_range": (-(2**23), 2**23 - 1), "physical_dimension": "uV"}
    signals = [edfio.BdfSignal(row, RATE, label=label, **limits) for row, label in zip(rows, [*CHANNELS, "Status"])]
    edfio.Bdf(signals).write(folder / "x.bdf")
    return Written(folder / "x.bdf", *pair)


def brainvision(random, folder):
    pair = random.choice(NUMBERS)
    return Written(write_brainvision(folder / "x.vhdr", SIGNAL, with_extra_events(random, plain_markers(pair))), *pair)


def bids(random, folder):
    words, numbers = random.choice(WORDS), random.choice(NUMBERS)
    way = random.choice(["trial_type", "value", "both", "split", "own column"])
    columns = ["onset", "duration", "trial_type", "value", "sample", "hand", "response_time"]
    rows = []
    for sample, marker in with_extra_events(random, [(label,) for label in PLANTED.labels]):
        word, number, hand = "n/a", marker, "n/a"
        if isinstance(marker, tuple):
            word, number, hand = words[marker[0]], numbers[marker[0]], words[marker[0]]
            word = {"value": "n/a", "own column": "imagery"}.get(way, word)
            number = {"trial_type": "n/a", "own column": "n/a", "split": marker[0] + 10 * (sample % 3)}.get(way, number)
        rows.append([sample / RATE, 0, word, number, sample, hand, round(random.random(), 3)])
    order = [0, *random.sample(range(1, len(columns)), len(columns) - 1)]
    lines = ("\t".join(str(row[place]) for place in order) for row in [columns, *rows])
    (folder / "sub-01" / "eeg").mkdir(parents=True)
    (folder / "sub-01" / "eeg" / "sub-01_task-mi_events.tsv").write_text("\n".join(lines))
    header = folder / "sub-01" / "eeg" / "sub-01_task-mi_eeg"
    if random.random() < 0.5:
        header = write_brainvision(header.with_suffix(".vhdr"), SIGNAL, [])
    else:
        header = write_eeglab(header.with_suffix(".set"), SIGNAL[None], [(0, "start")] * 2, separate_data=True)
    named = {"value": numbers, "both": random.choice([words, numbers]), "own column": [f"hand/{own}" for own in words]}
    return Written(random.choice([folder, header]), *named.get(way, words))


def eeglab(random, folder):
    markers, pair = text_markers_and_names(random)
    events = with_extra_events(random, markers)
    events += [(50, "boundary")]
    if pair in NUMBERS and random.random() < 0.5:
        events = [(sample, -99.0 if kind == "boundary" else float(kind)) for sample, kind in events]
    options = {"separate_data": random.random() < 0.5, "duration": random.choice([0.0, 1.0, np.nan, np.empty(0)])}
    return Written(write_eeglab(folder / "x.set", SIGNAL[None], events, **options), *pair)


def eeglab_epochs(random, folder):
    markers, pair = text_markers_and_names(random)
    extras = [extra for extra in [(100, "S 10"), (20, "fixation"), (300, "response")] if random.random() < 0.5]
    start_s = random.choice([-1.0, 0.0])
    extras += [(0, "768")] * (start_s == 0)  # Cut at the trial's start, with the cue a second later.
    events = [
        (500 * trial + sample, kind)
        for trial, marker in enumerate(markers)
        for sample, kind in sorted(random.sample([*extras, (100, marker)], len(extras) + 1), key=lambda own: own[0])
    ]
    return Written(write_eeglab(folder / "x.set", PLANTED.epochs(), events, start_s, random.random() < 0.5), *pair)


def fif(random, folder):
    markers, pair = text_markers_and_names(random)
    samples, texts = zip(*with_extra_events(random, markers))
    info = mne.create_info(CHANNELS, RATE, "eeg")
    raw = mne.io.RawArray(SIGNAL * 1e-6, info, first_samp=random.choice([0, 1234]), verbose="error")
    raw.set_annotations(mne.Annotations(np.array(samples) / RATE, 0, list(map(str, texts))))
    path = folder / random.choice(["x_raw.fif", "x_raw.fif.gz"])
    raw.save(path, verbose="error")
    return Written(path, *pair)


def fif_epochs(random, folder):
    markers, pair = text_markers_and_names(random)
    names = sorted(set(markers))
    numbers = dict(zip(names, random.sample(range(3, 11), len(names))))
    events = [(cue, 0, numbers[marker]) for cue, marker in zip(PLANTED.cues, markers)]
    before = random.choice([0, 100])
    info = mne.create_info(CHANNELS, RATE, "eeg")
    epochs = mne.EpochsArray(PLANTED.epochs(before) * 1e-6, info, events, -before / RATE, numbers, verbose="error")
    epochs.save(folder / "x-epo.fif", verbose="error")
    by_number = len(names) == 2 and random.random() < 0.5
    return Written(folder / "x-epo.fif", *(numbers[str(own)] if by_number else own for own in pair))


def xdf(random, folder):
    markers, pair = text_markers_and_names(random)
    samples, texts = zip(*with_extra_events(random, markers))
    unit, factor = random.choice([("microvolts", 1), ("volts", 1e-6), ("", 1)])
    streams = [
        Stream("amp", "EEG", RATE, [(label, "EEG", unit) for label in CHANNELS], 50 + TIMES_S, SIGNAL.T * factor),
        text_markers(50 + np.array(samples) / RATE, map(str, texts)),
        Stream("motion", "Accelerometer", 10, [("x",)], 50 + TIMES_S[::10], SIGNAL[:1, ::10].T),
    ]
    return Written(write_xdf(folder / "x.xdf", *random.sample(streams, 3)), *pair)


def bci2000(random, folder):
    pair = random.choice([(1, 2), (2, 1), (12, 11)])
    header = (
        "BCI2000V= 1.1 HeaderLen= 600 SourceCh= 3 StatevectorLen= 1 DataFormat= int16\r\n"
        f"[ State Vector Definition ]\r\n{random.choice(['TargetCode', 'StimulusCode'])} 8 0 0 0\r\n"
        "[ Parameter Definition ]\r\nSource float SamplingRate= 100Hz\r\n"
        "Source floatlist SourceChGain= 3 0.5 0.5 0.5\r\n"
        "Source floatlist SourceChOffset= 3 0 0 0\r\nSource list ChannelNames= 3 C3 Cz C4\r\n"
    )
    records = np.zeros(SIGNAL.shape[1], [("values", "<i2", 3), ("state", "u1")])
    records["values"] = 2 * SIGNAL.T
    for cue, code in zip(PLANTED.cues, plain_markers(pair)):
        records["state"][cue : cue + PLANTED.trial_samples] = code
    (folder / "x.dat").write_bytes(header.encode().ljust(600) + records.tobytes())
    return Written(folder / "x.dat", *pair)


def text(random, folder):
    pair = random.choice(NUMBERS + WORDS[:-1])
    cells = np.full(SIGNAL.shape[1], "", object)
    held = random.choice([1, PLANTED.trial_samples])
    for cue, marker in zip(PLANTED.cues, plain_markers(pair)):
        cells[cue : cue + held] = marker
    columns = {random.choice(["marker", "label", "Event"]): cells, "Battery": 0 * TIMES_S + 80}
    columns = dict(zip(CHANNELS, SIGNAL)) | columns
    title, times = random.choice([("time", TIMES_S), ("time (ms)", 1000 * TIMES_S), ("timestamp", 1.7e9 + TIMES_S)])
    has_times = random.random() < 0.8
    columns = ({title: times.round(3)} if has_times else {}) | columns
    separator = random.choice(",;\t")
    lines = (separator.join(map(str, row)) for row in [columns, *zip(*columns.values())])
    (folder / "x.csv").write_text("\n".join(lines))
    return Written(folder / "x.csv", *pair, "" if has_times else "sample rate")


def openvibe(random, folder):
    pair = random.choice(NUMBERS)
    stims = [(sample / RATE, code, 0) for sample, code in with_extra_events(random, plain_markers(pair))]
    variables = {"samples": SIGNAL.T, "sampleTime": TIMES_S, "samplingFreq": float(RATE), "stims": np.array(stims)}
    return Written(save_mat(random, folder / "x.mat", variables | {"channelNames": cell(CHANNELS)}), *pair)


def berlin(random, folder):
    pair = random.choice([(1, 2), (-1, 1)])
    labels = np.array(plain_markers(pair), float)
    cnt = random.choice([(10 * SIGNAL.T).astype("i2"), SIGNAL.T])
    mrk = {"pos": np.array(PLANTED.cues) + 1.0, "y": labels}
    nfo = {"fs": float(RATE), "clab": cell(CHANNELS)}
    if random.random() < 0.6:
        pair = random.choice(WORDS)
        random.choice([mrk, nfo])[random.choice(["className", "classes"])] = cell(pair)
        mrk["y"] = random.choice([labels, np.eye(2)[:, PLANTED.labels]])
    variables = random.choice([{"cnt": cnt, "mrk": mrk, "nfo": nfo}, {"cnt": nfo | {"x": cnt}, "mrk": mrk}])
    return Written(save_mat(random, folder / "x.mat", variables), *pair)


def bnci(random, folder):
    names = random.choice([None, ("left hand", "right hand"), ("right hand", "left hand"), ("b", "a")])
    numbers = (2, 1) if names and names[0] == "right hand" else (1, 2)
    runs = []
    for start, stop, trials in [(0, 4150, slice(8)), (4150, None, slice(8, None))]:
        run = {"X": SIGNAL[:, start:stop].T, "trial": np.array(PLANTED.cues[trials]) - start + 1.0, "fs": float(RATE)}
        runs.append(run | {"y": np.array(plain_markers(numbers)[trials], float)})
    runs = [run | ({"classes": cell(names)} if names else {}) for run in runs]
    pair = random.choice([numbers, [names[number - 1] for number in numbers] if names else numbers])
    return Written(save_mat(random, folder / "x.mat", {"data": cell(runs)}), *pair)


def fieldtrip(random, folder):
    pair = random.choice([*NUMBERS, (0, 1)])
    times_s = np.arange(-100, 400) / RATE
    data = {"label": cell(CHANNELS), "cfg": {"resamplefs": 1000.0}, "hdr": {"Fs": 1000.0}}
    if random.random() < 0.5:
        data |= {"trial": cell(PLANTED.epochs()), "time": cell([times_s] * 16)}
    else:
        axes = random.choice([(0, 1, 2), (1, 0, 2), (2, 1, 0)])
        dimord = "_".join(("rpt", "chan", "time")[axis] for axis in axes)
        data |= {"trial": PLANTED.epochs().transpose(axes), "time": times_s, "dimord": dimord}
    data |= random.choice([{}, {"fsample": float(RATE)}])
    columns = [plain_markers(pair), *random.sample([np.arange(16), np.arange(16) // 8], random.randint(0, 2))]
    if len(columns) > 1 and random.random() < 0.5:
        columns.reverse()
        pair = [f"trialinfo{len(columns)}/{number}" for number in pair]
    data["trialinfo"] = np.array(columns, float).T
    return Written(save_mat(random, folder / "x.mat", random.choice([data, {"timelock": data}])), *pair)


def array_of_trials(random, folder, suffix):
    def listed(words):
        return cell(words) if suffix == ".mat" else np.array(words, random.choice("US"))

    before = random.choice([0, 100])
    unit, factor = random.choice([(None, 1), ("V", 1e-6), ("mV", 1e-3)])
    signal_name, labels_name = random.choice([("X", "y"), ("data", "label"), ("x_train", "y_train"), ("smt", "labels")])
    variables = {signal_name: PLANTED.epochs(before).transpose(random.sample(range(3), 3)) * factor}
    pair = random.choice([*NUMBERS, (0, 1), (-1, 1), *WORDS])
    variables[labels_name] = listed(plain_markers(pair)) if pair in WORDS else np.array(plain_markers(pair), float)
    if pair in ((0, 1), (1, 2)) and random.random() < 0.7:
        pair = random.choice(WORDS)
        variables[random.choice(["classes", "class_names"])] = listed(pair)
        variables[labels_name] = random.choice([variables[labels_name], np.eye(2)[PLANTED.labels]])
    times_s = np.arange(-before, 400) / RATE
    if before:
        variables |= random.choice([{"tmin": -1.0}, {"times": times_s}, {"t": 1000 * times_s}])
    optional = {random.choice(["ch_names", "channels", "clab"]): listed(CHANNELS), "run": np.arange(16.0) // 8}
    variables |= {name: value for name, value in optional.items() if random.random() < 0.7}
    variables |= {"unit": unit} if unit else {}
    rate = {random.choice(["fs", "Fs", "sfreq", "sample_rate"]): float(RATE)}
    fault, given, cause = random.choice(
        [
            *[(rate, "", "")] * 6,
            ({}, "" if "times" in variables else "::100", ""),
            ({}, "", "" if "times" in variables else "sample rate"),
            (rate | {"srate": 250.0}, "", "several sample rates"),
            (rate | {labels_name: variables[labels_name][1:]}, "", "does not fit its 15 labels"),
        ]
    )
    variables |= fault
    path = folder / f"x{suffix}"
    if suffix == ".npz":
        random.choice([np.savez, np.savez_compressed])(path, **variables)
    else:
        save_mat(random, path, {"subject": variables} if signal_name == "X" else variables)
    return Written(f"{path}{given}", *pair, cause)


def mat(random, folder):
    return array_of_trials(random, folder, ".mat")


def npz(random, folder):
    return array_of_trials(random, folder, ".npz")


WRITERS = [
    *(gdf, edf, bdf, brainvision, bids, eeglab, eeglab_epochs, fif, fif_epochs, xdf, bci2000, text),
    *(openvibe, berlin, bnci, fieldtrip, mat, npz),
]
