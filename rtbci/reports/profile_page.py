"""One self-contained HTML page about an evaluation."""

import json
from collections.abc import Sequence
from pathlib import Path

import jinja2

from rtbci.decoding.profile import Profile
from rtbci.evaluation import offline
from rtbci.evaluation.evaluate import Evaluation, evaluate
from rtbci.formats import open_recording
from rtbci.records.past_run import PastRun
from rtbci.reports import figures
from rtbci.reports.erd import cut_trials, erd_maps
from rtbci.reports.head_maps import head_maps
from rtbci.storage import write_atomically
from rtbci.training.verdict import Grade, findings, judge, made_up_origin
from rtbci.trials.wording import origin


def write_report(path: Path, evaluation: Evaluation) -> None:
    """Write the page. It loads nothing from elsewhere and runs no script."""
    profile = evaluation.profile
    recordings = evaluation.recordings
    summary = evaluation.summary()
    verdict = evaluation.verdict
    maps = erd_maps(profile, recordings)
    head = head_maps(profile, recordings, evaluation.how)
    epochs, labels, _ = cut_trials(profile, recordings, 0.0)
    with figures.in_report_style():
        pictures = {
            "courses": figures.time_courses(summary),
            "output": figures.output_and_roc(evaluation),
            "scalp": figures.scalp_maps(head) if head.placed.any() else "",
            "r_squared": figures.r_squared(head) if head.labels else "",
            "erd": figures.erd(maps),
            "bispectra": figures.bispectra(epochs, labels, recordings[0].sample_rate, maps.classes, maps.channels),
        }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"percent": lambda share: f"{100 * share:.1f} %", "figure": lambda value: f"{value:.3f}"}
    page = environment.get_template("profile.html.jinja").render(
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
        erd_reference=maps.reference,
        recipe=json.dumps(profile.recipe.model_dump(), ensure_ascii=False),
    )
    with write_atomically(path) as file:
        file.write(page)


def write_report_of(runs: Sequence[PastRun], profile: Profile) -> Path:
    """Score the profile on these runs, in a page beside the last. Trials that it was trained on stay out of it."""
    recordings = [open_recording(run.recording, run.record.channels if run.record else None) for run in runs]
    resample = any(recording.sample_rate != profile.sample_rate for recording in recordings)
    path = runs[-1].recording.with_suffix(".report.html")
    write_report(path, evaluate(profile, recordings, offline.Decoding(resample=resample)))
    return path
