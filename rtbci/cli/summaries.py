"""Summaries as rows of text."""

from typing import TYPE_CHECKING, Any

from rtbci.errors import listing

if TYPE_CHECKING:
    from rtbci.decoding.profile import Profile

Rows = list[tuple[str, object]]


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _headline(summary: dict[str, Any]) -> Rows:
    return [("Score", summary["figures"]), ("Verdict", summary["verdict"])]


def of_recording(summary: dict[str, Any]) -> Rows:
    """For `rtbci info`."""
    from rtbci.decoding.events import ANY_CUE, MAX_CLASSES
    from rtbci.intake.words import HOW_TO_NAME_CLASSES, marker_code

    rows: Rows = [("Channels", summary["n_channels"])]
    for kind in dict.fromkeys(["EEG", *summary["kinds"]]):
        labels = [label for label, own in zip(summary["channels"], summary["kinds"]) if own == kind]
        rows.append((kind[0].upper() + kind[1:], f"{len(labels)}: {listing(labels)}"))
    rows += [
        ("Sample rate", f"{summary['sample_rate']:g} Hz"),
        ("Length", f"{summary['duration_s']:.1f} s ({summary['n_samples']} samples)"),
        ("Events", _counts(summary["events"])),
    ]
    if summary["column_markers"]:
        rows.append(("In other columns", _counts(summary["column_markers"])))
    if summary["bad_channels"]:
        rows.append(("Bad channels", listing(summary["bad_channels"])))
    if summary["bad_spans"]:
        rows.append(("Bad spans", _counts(summary["bad_spans"])))
    markers = [*summary["events"], *summary["column_markers"]]
    names_its_classes = 2 <= len(summary["conditions"]) <= MAX_CLASSES or ANY_CUE & set(map(marker_code, markers))
    if len(markers) > 1 and not names_its_classes:
        rows.append(("To train", f"say which markers are cues, and of what, with {HOW_TO_NAME_CLASSES}"))
    return rows + _assumed(summary)


def _counts(counts: dict[str, int]) -> str:
    return listing(f"{name[:40]} x {count}" for name, count in counts.items())


def _assumed(summary: dict[str, Any]) -> Rows:
    return [("" if place else "Assumed", sentence) for place, sentence in enumerate(summary["assumptions"])]


def profile_summary(profile: "Profile") -> dict[str, Any]:
    """A profile as plain data, with its verdict."""
    from rtbci.training.verdict import judge

    verdict = judge(profile)
    best_pair = verdict.best_pair.summary() if verdict.best_pair else None
    return profile.summary() | verdict.summary() | {"advice": verdict.advice, "best_pair": best_pair}


def of_stored_profile(summary: dict[str, Any]) -> Rows:
    """For `rtbci info`: with what was assumed about its recordings, of which training told as it read them."""
    return of_profile(summary) + _assumed(summary)


def of_profile(summary: dict[str, Any]) -> Rows:
    """For `rtbci train` and `rtbci starter`."""
    rows: Rows = [("Participant", summary["participant"])] if summary["participant"] else []
    rows += [
        ("Method", f"{summary['method']}, {summary['timing']} timing, smoothing {summary['response_s']:g} s"),
        ("Signal", f"{listing(summary['inputs'])} at {summary['sample_rate']:g} Hz"),
    ]
    if not summary["trials"]:
        classes = listing(f"{name}={code}" for name, code in summary["classes"].items())
        return [*rows, ("Classes", classes), ("Trained on", "other people only; it settles on the signal as it runs")]
    counts = (f"{name}={code} ({summary['trials'].get(name)} trials)" for name, code in summary["classes"].items())
    rows += [
        ("Classes", listing(counts)),
        ("Trained on", "{}, {:g} to {:g} s after the cue".format(listing(summary["files"]), *summary["range_s"])),
        *_headline(summary),
    ]
    if summary["best_pair"]:
        rows += _pairs(summary)
    elif summary["at_chance"]:
        rows.append(("Next", summary["advice"]))
    if summary["population_fit"] is not None:
        rows.append(("Population", f"fits by {summary['population_fit']:+.2f}"))
    if summary["chosen"]:
        rows.append(("Search chose", listing(f"{key} = {value}" for key, value in summary["chosen"].items())))
    if None not in (summary["cv_true_activations"], summary["cv_false_activations_per_minute"]):
        false = f"{summary['cv_false_activations_per_minute']:.1f} times a minute at rest"
        rows.append(("Rest gate", f"opens in {_percent(summary['cv_true_activations'])} of trials, and {false}"))
    return rows


def _pairs(summary: dict[str, Any]) -> Rows:
    each = (
        f"{' against '.join(pair['classes'])} {100 * pair['score']['balanced_accuracy']:.0f} %"
        for pair in summary["pairs"]
    )
    flag = ",".join(f"{name}={code}" for name, code in summary["best_pair"]["classes"].items())
    flag = f'"{flag}"' if " " in flag else flag
    return [
        ("Pairs", f"{listing(each)}, with each class counted alike"),
        ("Best pair", f"{summary['best_pair']['words']} To use it, train again with --classes {flag}"),
    ]


def of_evaluation(summary: dict[str, Any]) -> Rows:
    """For `rtbci evaluate`."""
    fixed = summary["fixed_time"]
    commands = summary["commands"]

    def peak(name: str, text: str) -> str:
        return f"{text} at {summary[f'peak_{name}_time_s']:g} s"

    given = (
        f"right first in {_percent(commands['right_first'])} of trials, wrong in {_percent(commands['wrong_first'])}"
    )
    if commands["false_per_minute"] is not None:
        given += f"; {commands['false_per_minute']:.1f} a minute in {commands['rest_s']:.0f} s of rest"
    rows: Rows = [("Trials", summary["trials"]), *_headline(summary)]
    if summary["grade"] == "not decoded":
        return rows
    return [
        *rows,
        ("Commands", given),
        ("", ""),
        ("At one instant", f"{fixed['time_s']:g} s after the cue, a time fixed in training"),
        ("Right", _percent(fixed["accuracy"])),
        ("Kappa", f"{fixed['kappa']:.3f}"),
        ("Mutual information", f"{fixed['mutual_information']:.3f} bit"),
        ("Chance threshold", _percent(summary["chance_threshold"])),
        ("", ""),
        ("Peaks", "picked on these trials, so they flatter"),
        ("Peak accuracy", peak("accuracy", _percent(summary["peak_accuracy"]))),
        ("Peak kappa", peak("kappa", f"{summary['peak_kappa']:.3f}")),
        ("Peak mutual information", peak("mutual_information", f"{summary['peak_mutual_information']:.3f} bit")),
    ]
