"""A replay as plain text and as HTML. Neither needs pandas, and the HTML has no script."""

from __future__ import annotations

import base64
import math
import textwrap
from html import escape
from importlib.util import find_spec

from tracker.backtest.replay import most_telling_first
from tracker.backtest.story import change_lines
from tracker.notebook.outcomes import Outcome, outcomes, usual_measure
from tracker.notebook.replaying import Replayed
from tracker.telling.findings import Verdict, sentence, verdict
from tracker.telling.palette import ALERT_COLOURS
from tracker.telling.tables import Table, change_table
from tracker.telling.wording import counted, number, printable

CHANGES_SHOWN, REGIMES_SHOWN, COLUMNS_SHOWN = 5, 12, 3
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
.regime-tracker .verdict { font-size: 1.2em; font-weight: bold; }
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


def as_text(replayed: Replayed) -> str:
    opening = _verdict(replayed)
    found = [
        textwrap.fill(f"- {sentence(each)}", _TEXT_WIDTH, subsequent_indent="  ") for each in opening.worst
    ]
    found += filter(None, [opening.more(len(found))])
    parts = ["\n".join([opening.words, *found]), textwrap.fill(" ".join(_sentences(replayed)), _TEXT_WIDTH)]
    for table in _tables(replayed):
        lines = [table.columns, *table.rows]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        aligned = (
            [f"{cell:{'<' if at < table.text_columns else '>'}{widths[at]}}" for at, cell in enumerate(line)]
            for line in lines
        )
        parts.append("\n".join([f"{table.title}:", *("  ".join(cells).rstrip() for cells in aligned)]))
    return "\n\n".join(parts)


def as_html(replayed: Replayed) -> str:
    opening = _verdict(replayed)
    parts = [f'<p class="verdict">{escape(opening.words)}</p>']
    for place, each in enumerate(opening.worst, 1):
        number = _key(str(place), ALERT_COLOURS[each.state] + "A0")
        gist = escape(each.gist if each.columns else each.gist.capitalize())
        parts.append(f"<p>{number}<b>{gist}</b> {_unbroken(f'{each.when}. {each.words}')}</p>")
    if more := opening.more(len(opening.worst)):
        parts.append(f"<p>{more}</p>")
    parts.append(_picture(replayed))
    for text in map(_unbroken, _sentences(replayed)):
        parts.append(f"<p><b>{text}</b></p>" if text.startswith("Warning:") else f"<p>{text}</p>")
    parts += map(_html_table, _tables(replayed))
    parts.append(
        _note("More: .alerts, .episodes, .what_came_next(), .to_pandas(), .plot() and .report(path).")
    )
    # The two further classes keep MathJax from reading a column's dollar signs as a formula.
    return f'<div class="regime-tracker tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'


def _verdict(replayed: Replayed) -> Verdict:
    run = replayed.run
    return verdict(replayed.story.findings, 1, len(run.series), len(run.states.changes), is_live=False)


def _sentences(replayed: Replayed) -> list[str]:
    sentences = [*replayed.story.sentences, *replayed.data.notes]
    if late := replayed.run.stats.late:
        sentences.append(
            f"Warning: time goes back at {counted(late, 'tick')}. Rows are taken in the order given, "
            "so sort them by time, or a regime may rest on later values."
        )
    return sentences


def _tables(replayed: Replayed) -> list[Table]:
    stays, episodes, *_ = replayed.story
    changes = change_table(change_lines(stays, episodes, replayed.run.timeline), CHANGES_SHOWN)
    return [table for table in (_regime_table(replayed), changes) if table.rows]


def _regime_table(replayed: Replayed) -> Table:
    """Regimes that share their words share a row."""
    stays, measure = replayed.story.stays, usual_measure(replayed)
    alike: dict[str, list[int]] = {}
    for label, stay in enumerate(stays):
        alike.setdefault(stay.description, []).append(label)
    shares = {words: sum(stays[label].share for label in labels) for words, labels in alike.items()}
    shown = sorted(alike, key=lambda words: -shares[words])[:REGIMES_SHOWN]
    columns, is_joint = _telling_columns(replayed), bool(replayed.run.series.columns)
    cells = [[words, f"{shares[words]:.1%}"] for words in shown]
    for outcome in outcomes(replayed, measure, [alike[words] for words in shown]):
        if outcome.column in columns:
            figures = _figures(outcome, is_share=measure == "return")
            cells[outcome.label] += [", s.d. ".join(figures)] if is_joint else figures
    subject = f"The next {measure}" if is_joint else "What came next"
    if is_joint and len(columns) < len(replayed.data.names):
        subject += f" of the {len(columns)} most telling columns"
    title = f"{subject}, on average, once a regime was known"
    title += f" (the {len(shown)} most common of {len(alike)})" * (len(shown) < len(alike))
    headings = list(map(printable, columns)) if is_joint else [f"next {measure}", "standard deviation"]
    colours = [stays[alike[words][0]].colour for words in shown]
    return Table(title, ["regime", "share", *headings], cells, colours=colours)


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


def _html_table(table: Table) -> str:
    def cells(tag: str, texts: list[str]) -> str:
        kinds = ["words"] * table.text_columns + ["figure"] * (len(texts) - table.text_columns)
        pairs = zip(kinds, map(_unbroken, texts), strict=True)
        return "".join(f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in pairs)

    body = "".join(
        f'<tr style="border-left-color: {colour}">{cells("td", texts)}</tr>'
        for texts, colour in zip(table.rows, table.colours or (), strict=True)
    )
    grid = f"<table><thead><tr>{cells('th', table.columns)}</tr></thead><tbody>{body}</tbody></table>"
    kind = "prose" if table.text_columns == len(table.columns) else "figures"
    return f'<p><b>{escape(table.title)}</b></p><div class="scroll {kind}">{grid}</div>'


def _key(text: str, colour: str) -> str:
    return f'<span class="key" style="background: {colour}">{escape(text)}</span>'


def _unbroken(text: str) -> str:
    """A line may not break at the hyphens of a date."""
    return " ".join(
        f'<span style="white-space: nowrap">{word}</span>' if "-" in word else word
        for word in escape(text).split(" ")
    )


def _picture(replayed: Replayed) -> str:
    if find_spec("matplotlib") is None:
        return _note('For a picture here, install matplotlib: pip install ".[notebook]"')
    from tracker.notebook.plotting import WIDTH, as_png, legend_of

    wide, narrow = (
        f"data:image/png;base64,{base64.b64encode(as_png(replayed, width, dpi)).decode()}"
        for width, dpi in ((WIDTH, 125), (_NARROW, 170))
    )
    caption = "Shading is the regime that was known at each tick, except where an alert covers it."
    legend = "".join(_key(words, colour) for words, colour in legend_of(replayed))  # as text, which can wrap
    return (
        f'<p>{legend}</p><picture><source media="(max-width: 600px)" srcset="{narrow}">'
        f'<img src="{wide}" alt="The series, shaded by regime"></picture>{_note(caption)}'
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'
