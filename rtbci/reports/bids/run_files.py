"""One run's files, written through MNE-BIDS into a folder of their own."""

import gzip
import json
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci import extras
from rtbci.decoding.decisions import State
from rtbci.dsp.hops import HOP_S
from rtbci.formats.companions import decisions_path, shown_path
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind
from rtbci.live.quality import Quality
from rtbci.records.stored_run import StoredRun
from rtbci.reports.bids.description import Answers, sidecar_fields
from rtbci.reports.bids.events import DESCRIPTIONS, event_rows
from rtbci.reports.bids.folder import Place
from rtbci.reports.bids.tables import UNKNOWN, as_cell, write_json, write_table
from rtbci.training.data.inputs import is_flat

_BAD_SHARE = 0.5
# Mains noise and gel bridges are only described: such channels are still decoded, and often a whole cap has them.
_SPOILING = {quality.verdict for quality in (Quality.FLAT, Quality.CLIPPING, Quality.NOISY)}
_LARGEST_VALUE = 1e30  # BrainVision's float32 holds no more, and no infinity.
_ACQUISITIONS = {"simulated": "simulated", "stand-in": "standin", "replayed": "replayed"}
_OUTPUT_COLUMNS = {
    "time": "Seconds of signal consumed, on the clock of the events' onsets.",
    "distance": "The signed output. With two classes it is negative for the first.",
    "p": "The probability of this class.",
    "state": ", ".join(f"{state.value} {state.label}" for state in State) + ".",
}


def write_run(run: StoredRun, place: Place, answers: Answers, root: Path) -> Path:
    """Write under an empty `root`, and return the signal's header. All the run's files lie beside that."""
    mne_bids = extras.require("mne_bids", "bids", "An export to BIDS")
    extras.require("pybv", "bids", "An export to BIDS")
    recording = run.recording
    rows = event_rows(run)
    raw = _as_raw(recording)
    raw.info["line_freq"] = answers.mains_hz
    # These become the markers of the signal's own file. The table that goes with them is written below.
    markers = [row for row in rows if row["value"] is not None and row["sample"] < recording.n_samples]
    path = mne_bids.BIDSPath(
        root=root,
        subject=place.subject,
        session=f"{place.session:02}",
        task=run.task,
        acquisition=_ACQUISITIONS.get(run.origin),
        run=f"{place.run:02}",
        datatype="eeg",
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units")
        path = mne_bids.write_raw_bids(
            raw,
            path,
            events=np.array([(row["sample"], 0, row["value"]) for row in markers]) if markers else None,
            event_id={row["trial_type"]: row["value"] for row in markers} or None,
            format="BrainVision",
            allow_preload=True,
            verbose="error",
        )
    for row, (bad, why) in _channel_faults(run).items():
        status = "bad" if bad else "good"
        mne_bids.mark_channels(path, ch_names=[raw.ch_names[row]], status=status, descriptions=[why], verbose="error")
    header = Path(path.fpath)
    stem = header.name.removesuffix("_eeg.vhdr")
    _forget_cutoffs(header.with_name(f"{stem}_channels.tsv"))
    if rows:
        write_table(header.with_name(f"{stem}_events.tsv"), DESCRIPTIONS, rows)
        write_json(header.with_name(f"{stem}_events.json"), DESCRIPTIONS)
    sidecar = header.with_suffix(".json")
    write_json(sidecar, json.loads(sidecar.read_text("utf-8-sig")) | sidecar_fields(run, answers))
    _write_output(
        decisions_path(run.path),
        header.with_name(f"{stem}_recording-decoder_physio"),
        "What the real decoder put out live.",
    )
    if run.feedback == "sham":  # Every run of a blinded study has this file, lest it give sham away.
        _write_output(
            shown_path(run.path),
            header.with_name(f"{stem}_recording-sham_stim"),
            "The made-up output that drove the sham feedback in the decoder's place.",
        )
    return header


def _forget_cutoffs(path: Path) -> None:
    """MNE-BIDS fills these in from MNE's defaults. No record tells the amplifier's filters."""
    header, *lines = [line.split("\t") for line in path.read_text("utf-8-sig").splitlines()]
    known = [[UNKNOWN if name.endswith("_cutoff") else cell for name, cell in zip(header, line)] for line in lines]
    path.write_text("".join("\t".join(line) + "\n" for line in [header, *known]), "utf-8", newline="")


def _as_raw(recording: Recording) -> Any:
    """In volts where a channel is a voltage, and without a unit elsewhere."""
    raw = recording.with_events([]).to_mne()
    fiff = mne.io.constants.FIFF
    for row, channel in enumerate(recording.described):
        if channel.kind is Kind.OTHER and channel.microvolts:
            raw[row] = raw[row][0] * 1e-6
            raw.info["chs"][row]["unit"] = fiff.FIFF_UNIT_V
        elif channel.kind in (Kind.OTHER, Kind.TRIGGER):
            raw.info["chs"][row]["unit"] = fiff.FIFF_UNIT_NONE
        values = raw[row][0]
        raw[row] = np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)
    return raw.rename_channels(as_cell, verbose="error")


def _channel_faults(run: StoredRun) -> dict[int, tuple[bool, str]]:
    """By row, whether a channel is bad and what was wrong. It is bad if it was spoiled for half of the run."""
    faults = {}
    recording = run.recording
    for row, (channel, flat) in enumerate(zip(recording.described, is_flat(recording))):
        own = [alarm for alarm in run.record.alarms if alarm.channel == channel.label]
        if flat and channel.kind not in (Kind.TRIGGER, Kind.OTHER):
            faults[row] = True, "Flat or missing"
        elif own:
            bad = sum(alarm.seconds for alarm in own if alarm.verdict in _SPOILING) >= _BAD_SHARE * recording.duration_s
            faults[row] = bad, as_cell("; ".join(f"{alarm.verdict} for {alarm.seconds:.1f} s" for alarm in own))
    return faults


def _write_output(source: Path, stem: Path, meaning: str) -> None:
    """A CSV of hops, if there is one, as a continuous recording. A last line that a kill cut short is left out."""
    lines = source.read_text("utf-8", "replace").split("\n")[:-1] if source.is_file() else []
    if len(lines) < 2:
        return
    columns = lines[0].split(",")
    table = "".join(f"{line}\n" for line in lines[1:]).replace(",", "\t")
    # Without `mtime`, the archive would hold today's date.
    stem.with_suffix(".tsv.gz").write_bytes(gzip.compress(table.encode(), mtime=0))
    described = {name: {"Description": _OUTPUT_COLUMNS.get(name.partition("_")[0], name)} for name in columns}
    timing = {"SamplingFrequency": 1 / HOP_S, "StartTime": HOP_S, "Columns": columns, "Description": meaning}
    write_json(stem.with_suffix(".json"), timing | described)
