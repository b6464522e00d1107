"""Reading GDF 1.x and 2.x."""

import mmap
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.errors import InputError, notice
from rtbci.formats.companions import journal_path
from rtbci.formats.gdf_events import LARGEST_CODE, read_journal, read_table
from rtbci.formats.gdf_header import Column, Header, read_header
from rtbci.formats.parsed import Parsed
from rtbci.intake.channels import Kind, describe

# All EEG at a negative digital minimum for this many samples is missing data; anything shorter is clipping.
_GAP_SAMPLES = 25


def read(path: Path) -> Parsed:
    """Open a GDF file. Slower channels hold each value until their next one."""
    header = read_header(path)
    present = (path.stat().st_size - header.n_bytes) // header.record_bytes
    n_records = present if header.n_records < 0 else min(header.n_records, present)
    if n_records == 0 and header.n_records > 0:
        raise InputError(f"{path} is truncated: it ends before its first samples.")
    if n_records < header.n_records:
        notice(
            f"{path.name} is truncated: {n_records * header.record_s:.1f} of "
            f"{header.n_records * header.record_s:.1f} s are there, and its event table is missing."
        )
    n_samples = n_records * max(channel.per_record for channel in header.channels)
    events = _events(path, header, n_records)
    declared = [column.declared for column in header.channels]
    eeg = [own.kind is Kind.EEG and c.digital_min < 0 for own, c in zip(describe(declared), header.channels)]
    reader = partial(_read_samples, path.resolve(), header, n_records, eeg)
    return Parsed(
        name=path.name,
        sample_rate=header.sample_rate,
        channels=declared,
        n_samples=n_samples,
        read=reader,
        events=events,
        merged=header.from_rtbci and bool(events),
        simulated=header.simulated,
        stand_in=header.stand_in,
    )


def _events(path: Path, header: Header, n_records: int) -> list[Event]:
    """The event table counts where it is whole, since other programs may have edited it."""
    has_journal = header.from_rtbci and journal_path(path).is_file()
    whole = n_records == header.n_records and not (has_journal and header.unfinished)
    table = read_table(path, header, header.n_bytes + n_records * header.record_bytes) if whole else []
    if not has_journal:
        return table
    journal = [event for event in read_journal(path) if event.sample <= n_records]
    if table:
        return table + [event for event in journal if event.code > LARGEST_CODE]
    if journal or header.unfinished:
        cause = "was not closed" if header.unfinished else "has no event table"
        notice(f"{path.name} {cause}; its markers come from {journal_path(path).name}.")
    return journal


def _read_samples(path: Path, header: Header, n_records: int, eeg: list[bool], start: int, stop: int) -> Array:
    fastest = max(channel.per_record for channel in header.channels)
    first = max(start - _GAP_SAMPLES, 0)
    last = min(stop + _GAP_SAMPLES, n_records * fastest)
    records, places = np.divmod(np.arange(first, last), fastest)
    signal = np.empty((len(header.channels), last - first))
    missing = np.full(last - first, any(eeg))
    # Mapped anew for each read, so that pages already read do not count as memory in use.
    with (
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        np.errstate(all="ignore"),
    ):
        for row, channel in enumerate(header.channels):
            own = places if channel.per_record == fastest else places * channel.per_record // fastest
            signal[row] = _digital(data, header, n_records, channel, records, own)
            if eeg[row]:
                missing &= signal[row] == channel.digital_min
            signal[row] *= channel.gain
            signal[row] += channel.offset
    if missing.any():
        signal[:, scipy.ndimage.binary_opening(missing, np.ones(_GAP_SAMPLES, bool))] = np.nan
    return signal[:, start - first : stop - first]


def _digital(data: mmap.mmap, header: Header, n_records: int, channel: Column, records: Array, places: Array) -> Array:
    def pick(dtype: str, width: int, skip: int = 0) -> Array:
        shape = (n_records, channel.per_record)
        at = header.n_bytes + channel.first_byte + skip
        return np.ndarray(shape, dtype, data, at, (header.record_bytes, width))[records, places]

    if "24" in channel.sample_type:
        return pick("<u2", 3) + 65536.0 * pick(f"{channel.sample_type[0]}1", 3, skip=2)
    return pick(channel.sample_type, np.dtype(channel.sample_type).itemsize)
