"""index.npz, as docs/format.md describes it. It repeats what the other files hold, so a run opens without it too."""

from functools import partial
from pathlib import Path
from typing import Any

from microlink._columns.known import Spellings
from microlink._kernels.arrays import Lists
from microlink._likelihood.scoring import Noise
from microlink._run.index import Grouping, Outline, Typical, ValueIndex
from microlink._run.run import Run
from microlink._store.archive import Arrays, read_archive, write_archive
from microlink._store.checksums import allow_only
from microlink._store.draws import named_seen, seen_from
from microlink._store.manifest import INDEX
from microlink._store.snapshot import Snapshot
from microlink._store.validation import check_index, check_outline
from microlink._system import spill

_BULK = r"value\..*"  # the arrays of which a look-up needs only a few rows


def needs_an_index(run: Run) -> bool:
    """A smaller run is loaded whole in next to no time."""
    return run.bound.codes.nbytes > spill.IN_MEMORY_BYTES // 8


def index_arrays(index: ValueIndex, outline: Outline) -> tuple[dict[str, Any], Arrays]:
    grouping = outline.grouping
    arrays = {
        "field.first_value": index.spellings.first,
        "field.inverse_mass": index.typical.inverse_mass,
        "field.crowding": index.typical.crowding,
        "field.information": index.typical.information,
        "value.keys": index.spellings.keys,
        "value.by_key": index.spellings.values,
        "value.first_record": index.holders.starts,
        "value.records": index.holders.items,
        "record.entity": grouping.number,
        "entity.id": grouping.ids,
        "entity.first_record": grouping.members.starts,
        "entity.records": grouping.members.items,
        "mean.noise_shares": outline.noise.m,
        "mean.echo": outline.noise.echo,
        "mean.join_odds": outline.join_odds,
    }
    return {"next_group": index.next_group, "seen": outline.seen.total}, arrays | named_seen("seen", outline.seen)


def write_index(path: Path, identity: str, index: ValueIndex, outline: Outline) -> None:
    write_archive(path, identity, *index_arrays(index, outline))


def index_from(run: Run, about: dict[str, Any], arrays: Arrays) -> ValueIndex:
    index = ValueIndex(
        Spellings(arrays["field.first_value"], arrays["value.keys"], arrays["value.by_key"]),
        Lists(arrays["value.first_record"], arrays["value.records"]),
        Typical(arrays["field.inverse_mass"], arrays["field.crowding"], arrays["field.information"]),
        int(about["next_group"]),
    )
    check_index(index, run)
    allow_only(index.spellings.values, range(len(index.spellings.keys)))
    allow_only(index.holders.items, range(len(run.rows)))
    return index


def outline_from(run: Run, about: dict[str, Any], arrays: Arrays) -> Outline:
    members = Lists(arrays["entity.first_record"], arrays["entity.records"])
    outline = Outline(
        Grouping(arrays["record.entity"], arrays["entity.id"], members),
        seen_from("seen", arrays, about["seen"]),
        Noise(arrays["mean.noise_shares"], arrays["mean.echo"]),
        arrays["mean.join_odds"],
    )
    check_outline(outline, run)
    return outline


def read_index(files: Snapshot, identity: str, run: Run) -> ValueIndex:
    """Without the outline, which a run that has its draws does not need."""
    unread = rf"{_BULK}|(record|entity|seen)\..*"
    return read_archive(files, INDEX, identity, partial(index_from, run), mapped=".*", unread=unread)


def read_outline(files: Snapshot, identity: str, run: Run) -> Outline:
    return read_archive(files, INDEX, identity, partial(outline_from, run), mapped=".*", unread=_BULK)
