"""`--help` in groups, with the options that most people need first."""

from __future__ import annotations

import click

_FEW_OPTIONS = 15  # as many read well in one list
_COMMON = "Common options"

# A command's own options, which are not listed here, lead the common ones.
_GROUPS = {
    _COMMON: "value-col time-col value-cols joint key-col transform season emit out state serve",
    "What counts as a change": "sensitivity detect min-stay min-shift regimes model",
    "Choosing rows": "where every sort follow speed drop-late max-keys rejects strict",
    "Reading the input, where detection needs help": (
        "timezone time-format date-order decimal separator encoding match align sheet table dt"
    ),
    "Records and checkpoints": "format checkpoint-every checkpoint-interval live-keys",
    "Alerts": "alert-margin alert-on notify webhook notify-on notify-limit stale-after",
    "The model and its fitting": (
        "window refit-every preset noise scale-per-regime reversion-per-regime hold-generator level-weight "
        "time-trust m-step rho stop tol max-iter random-starts seed bound"
    ),
    "Configuration and logs": "config log-format quiet traceback help",
}
_PLACES = {
    f"--{name}": (title, place)
    for title, names in _GROUPS.items()
    for place, name in enumerate(names.split())
}


def _place(option: click.Parameter) -> tuple[str, int]:
    return next((_PLACES[flag] for flag in option.opts if flag in _PLACES), (_COMMON, -1))


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        if len(options) <= _FEW_OPTIONS:
            super().format_options(ctx, formatter)
            return
        for title in _GROUPS:
            members = sorted((option for option in options if _place(option)[0] == title), key=_place)
            if rows := [row for option in members if (row := option.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)
