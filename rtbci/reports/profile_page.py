"""The page on a profile: how it scores on some recordings, and what their EEG shows."""

import json
from collections.abc import Sequence
from pathlib import Path

from rtbci.decoding.profile import Profile
from rtbci.evaluation import offline
from rtbci.evaluation.evaluate import Evaluation, evaluate
from rtbci.formats.companions import with_rejections
from rtbci.records.stored_run import StoredRun
from rtbci.reports import figures
from rtbci.reports.erd import ChangesByRow, add_changes, epochs_for, erd_maps
from rtbci.reports.head_maps import head_maps
from rtbci.reports.page import write_page
from rtbci.training.verdict import Grade, findings, judge, made_up_origin
from rtbci.trials.wording import origin


def write_report(path: Path, evaluation: Evaluation) -> None:
    """Write the page."""
    profile = evaluation.profile
    recordings = evaluation.recordings
    summary = evaluation.summary()
    verdict = evaluation.verdict
    epochs = epochs_for(profile, recordings)
    maps = erd_maps(epochs, list(profile.classes))
    changes: ChangesByRow = {}
    for epoch in sorted(epochs, key=lambda epoch: epoch.trial.label):
        add_changes(changes, maps.classes[epoch.trial.label], epoch.power_changes())
    head = head_maps(profile, recordings, evaluation.how)
    with figures.in_report_style():
        pictures = {
            "courses": figures.time_courses(summary),
            "output": figures.output_and_roc(evaluation),
            "scalp": figures.scalp_maps(head) if head.placed.any() else "",
            "r_squared": figures.r_squared(head) if head.labels else "",
            "erd": figures.erd(maps),
            "bispectra": figures.bispectra(epochs, maps.classes),
        }
    write_page(
        path,
        "profile",
        summary=summary,
        fixed=summary["fixed_time"],
        profile=profile,
        training=profile.training,
        pictures=pictures,
        scored_files=[recording.name for recording in recordings],
        verdict=verdict,
        good=verdict.grade is Grade.GOOD,
        decoded=not evaluation.score.nothing_decoded,
        calibration=judge(profile),
        made_up_origin=made_up_origin(profile.training),
        warnings=dict.fromkeys(
            [*verdict.warnings, *origin(evaluation.score), *head.suspicions, *findings(profile.training)]
        ),
        changes=changes,
        erd_reference=maps.reference,
        recipe=json.dumps(profile.recipe.model_dump(), ensure_ascii=False),
    )


def write_report_of(runs: Sequence[StoredRun], profile: Profile) -> Path:
    """Score the profile on these runs, in a page beside the last. Trials that it was trained on stay out of it."""
    recordings = [with_rejections(run.recording, run.path) for run in runs]
    resample = any(recording.sample_rate != profile.sample_rate for recording in recordings)
    path = runs[-1].path.with_suffix(".report.html")
    write_report(path, evaluate(profile, recordings, offline.Decoding(resample=resample)))
    return path
