"""A replay as plain text and as HTML. Neither needs pandas, and the HTML has no script."""

from __future__ import annotations

import base64
import math
import textwrap
from html import escape
from importlib.util import find_spec
from typing import NamedTuple

from tracker.backtest import story
from tracker.backtest.replay import most_telling_first
from tracker.notebook.outcomes import Outcome, outcomes, usual_measure
from tracker.notebook.replaying import Replayed
from tracker.telling.wording import counted, moment_text, number, printable

EPISODES_SHOWN, REGIMES_SHOWN, COLUMNS_SHOWN = 5, 12, 3
_TEXT_WIDTH = 100
_NARROW = 3.9  # inches: a phone gets a picture of its own, or the labels would shrink past reading
_STYLE = """<style>
.regime-tracker { max-width: 900px; line-height: 1.45; }
.regime-tracker p { margin: 0.35em 0; text-align: left; }
.regime-tracker img { max-width: 100%; height: auto; }
.regime-tracker .scroll { overflow-x: auto; }
.regime-tracker table { border-collapse: collapse; margin: 0 0 1em; table-layout: auto; }
.regime-tracker table tr { border-left: 0.9em solid transparent; }
.regime-tracker table :is(th, td) { padding: 0.25em 0.5em; text-align: right; vertical-align: top; }
.regime-tracker table td { white-space: nowrap; }
.regime-tracker table .words { text-align: left; white-space: normal; }
.regime-tracker th { border-bottom: 1px solid #8888; }
.regime-tracker .key { display: inline-block; padding: 0 0.5em; margin: 0.15em 0.3em 0 0; }
.regime-tracker .note { font-size: 0.9em; opacity: 0.8; }
@media (max-width: 600px) { /* a row is set on several lines, so that no figure is cut off */
  .regime-tracker table { width: 100%; }
  .regime-tracker table tr { display: flex; flex-wrap: wrap; }
  .regime-tracker table tr :is(th, td) {
    flex: 1 1 0; box-sizing: border-box; padding: 0.1em 0.4em; border: 0;
    white-space: normal; overflow-wrap: anywhere;
  }
  .regime-tracker .figures tr > :nth-child(1) { flex: 0 0 70%; font-weight: bold; }
  .regime-tracker .figures tr > :nth-child(2) { flex: 0 0 30%; }
  .regime-tracker .figures tr > :nth-child(3):nth-last-child(2) { flex-grow: 1.6; }
  .regime-tracker .prose tr > :first-child { flex: 0 0 100%; font-weight: bold; }
  .regime-tracker .prose tr > :last-child { flex: 0 0 100%; }
}
</style>"""


class _Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]  # each begins with its regime's description
    labels: list[int]  # the regime of each row
    words: int  # how many columns hold words; the rest hold numbers


def as_text(replayed: Replayed) -> str:
    parts = [textwrap.fill(" ".join(_sentences(replayed)), _TEXT_WIDTH)]
    for table in _tables(replayed):
        lines = [table.headings, *table.rows]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        aligned = (
            [f"{cell:{'<' if at < table.words else '>'}{widths[at]}}" for at, cell in enumerate(line)]
            for line in lines
        )
        parts.append("\n".join([f"{table.title}:", *("  ".join(cells).rstrip() for cells in aligned)]))
    return "\n\n".join(parts)


def as_html(replayed: Replayed) -> str:
    sentences = [
        f"<p><b>{text}</b></p>" if not at or text.startswith("Warning:") else f"<p>{text}</p>"
        for at, text in enumerate(map(_unbroken, _sentences(replayed)))
    ]
    colours = story.regime_colours(len(replayed.run.stays))
    tables = _tables(replayed)
    picture = _key(tables[0], colours) + _picture(replayed) if tables else _picture(replayed)
    more = "More: .episodes, .what_came_next(), .to_pandas(), .plot() and .report(path)."
    parts = [*sentences, picture, *(_html_table(table, colours) for table in tables), _note(more)]
    # The two further classes keep MathJax from reading a column's dollar signs as a formula.
    return f'<div class="regime-tracker tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'


def _sentences(replayed: Replayed) -> list[str]:
    sentences = [*story.opening_sentences(replayed.run), *replayed.data.notes]
    if late := replayed.run.stats.late:
        sentences.append(
            f"Warning: time goes back at {counted(late, 'tick')}. Rows are taken in the order given, "
            "so sort them by time, or a regime may rest on later values."
        )
    return sentences


def _tables(replayed: Replayed) -> list[_Table]:
    if not replayed.run.stays:
        return []
    words = story.describe_regimes(replayed.run)
    episodes = [_episode_table(replayed, words)] if replayed.run.states.changes else []
    return [_regime_table(replayed, words), *episodes]


def _regime_table(replayed: Replayed, words: list[str]) -> _Table:
    stays, measure = replayed.run.stays, usual_measure(replayed)
    labels = sorted(sorted(range(len(stays)), key=lambda label: -stays[label].ticks)[:REGIMES_SHOWN])
    columns, is_joint = _telling_columns(replayed), bool(replayed.run.series.columns)
    cells: dict[int, list[str]] = {label: [words[label], f"{stays[label].share:.1%}"] for label in labels}
    for outcome in outcomes(replayed, measure):
        if outcome.label in cells and outcome.column in columns:
            figures = _figures(outcome, is_share=measure == "return")
            cells[outcome.label] += [", s.d. ".join(figures)] if is_joint else figures
    subject = f"The next {measure}" if is_joint else "What came next"
    if is_joint and len(columns) < len(replayed.data.names):
        subject += f" of the {len(columns)} most telling columns"
    title = f"{subject}, on average, once a regime was known"
    title += f" (the {len(labels)} most common of {len(stays)})" * (len(labels) < len(stays))
    headings = list(map(printable, columns)) if is_joint else [f"next {measure}", "standard deviation"]
    return _Table(title, ["regime", "share", *headings], list(cells.values()), labels, words=1)


def _telling_columns(replayed: Replayed) -> list[str]:
    """Those that events named first most often, in the order of the data."""
    return [replayed.data.names[place] for place in sorted(most_telling_first(replayed.run)[:COLUMNS_SHOWN])]


def _figures(outcome: Outcome, *, is_share: bool) -> list[str]:
    """The mean and the volatility. A return's mean has its standard error, which often dwarfs it."""
    if not math.isfinite(outcome.volatility):
        return ["–", "–"]
    if not is_share:
        return [number(outcome.mean, 10 * outcome.volatility, 3), number(outcome.volatility, digits=3)]
    decimals = max(2, -math.floor(math.log10(100 * outcome.volatility or 1)) + 1)
    mean = f"{outcome.mean:+.{decimals}%} ± {outcome.stderr:.{decimals}%}"
    return [mean, f"{outcome.volatility:.{decimals}%}"]


def _episode_table(replayed: Replayed, words: list[str]) -> _Table:
    run = replayed.run

    def when(seq: int) -> str:
        if run.series.clock == "none":
            return f"tick {seq:,}"
        return moment_text(run.show_time(float(run.times[seq]), seq), dates_only=run.timeline.dates_only)

    pairs = zip(run.episodes, story.describe_changes(run), strict=True)
    latest = [(episode, change) for episode, change in pairs if episode.event][-EPISODES_SHOWN:]
    labels = [int(run.regimes.labels[episode.start_seq]) for episode, _ in latest]
    rows = [
        [words[label], when(episode.began_seq or 0), when(episode.start_seq), change]
        for label, (episode, change) in zip(labels, latest, strict=True)
    ]
    count = len(run.states.changes)
    title = f"The latest {len(rows)} of {count:,} changes" if count > len(rows) else "Changes"
    return _Table(title, ["to", "began", "known", "what changed"], rows, labels, words=4)


def _html_table(table: _Table, colours: list[str]) -> str:
    def cells(tag: str, texts: list[str]) -> str:
        kinds = ["words"] * table.words + ["figure"] * (len(texts) - table.words)
        pairs = zip(kinds, map(_unbroken, texts), strict=True)
        return "".join(f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in pairs)

    body = "".join(
        f'<tr style="border-left-color: {colours[label]}80">{cells("td", texts)}</tr>'
        for texts, label in zip(table.rows, table.labels, strict=True)
    )
    grid = f"<table><thead><tr>{cells('th', table.headings)}</tr></thead><tbody>{body}</tbody></table>"
    kind = "prose" if table.words == len(table.headings) else "figures"
    return f'<p><b>{escape(table.title)}</b></p><div class="scroll {kind}">{grid}</div>'


def _key(regimes: _Table, colours: list[str]) -> str:
    """The picture's legend, as text that can wrap."""
    keys = (
        f'<span class="key" style="background: {colours[label]}60">{escape(row[0])}</span>'
        for row, label in zip(regimes.rows, regimes.labels, strict=True)
    )
    return f"<p>{''.join(keys)}</p>"


def _unbroken(text: str) -> str:
    """A line may not break at the hyphens of a date."""
    return " ".join(
        f'<span style="white-space: nowrap">{word}</span>' if "-" in word else word
        for word in escape(text).split(" ")
    )


def _picture(replayed: Replayed) -> str:
    if find_spec("matplotlib") is None:
        return _note('For a picture here, install matplotlib: pip install ".[notebook]"')
    from tracker.notebook.plotting import WIDTH, as_png

    wide, narrow = (
        f"data:image/png;base64,{base64.b64encode(as_png(replayed, width, dpi)).decode()}"
        for width, dpi in ((WIDTH, 125), (_NARROW, 170))
    )
    caption = "Shading is the regime that was known at each tick."
    caption += " A dot marks where a change began, as estimated later." * bool(replayed.run.states.changes)
    return (
        f'<picture><source media="(max-width: 600px)" srcset="{narrow}">'
        f'<img src="{wide}" alt="The series, shaded by regime"></picture>{_note(caption)}'
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'
