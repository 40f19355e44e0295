"""Options from `TRACKER_*` variables and a TOML file. Flags win, then the variables, then the file."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import click


def long_name(parameter: click.Parameter) -> str:
    """`refit-every` for `--refit-every`; an argument's own name."""
    return max(parameter.opts, key=len).lstrip("-").replace("_", "-")


def read_from_environment(command: click.Command) -> None:
    for parameter in command.params:
        if parameter.envvar is None:
            parameter.envvar = "TRACKER_" + long_name(parameter).upper().replace("-", "_")


def load(context: click.Context, _: click.Parameter, path: str | None) -> None:
    """Make the file's values the command's defaults.

    Keys at the top serve every command that has such an option. A table named after a command serves only it.
    """
    if path is None or context.resilient_parsing:
        return
    context.meta["config"] = path
    root = context.find_root()
    assert isinstance(root.command, click.Group)
    commands = root.command.list_commands(root)
    document = _parse(path)
    tables = {name: document.pop(name) for name in commands if isinstance(document.get(name), dict)}
    own = _parameters(context.command)

    defaults: dict[str, Any] = {}
    for values, shared in ((document, True), (tables.get(context.info_name or "", {}), False)):
        for key, value in values.items():
            name = key.replace("_", "-")
            if name in own:
                defaults[str(own[name].name)] = _as_typed(own[name], value, f"{key} in {path}")
                continue
            others = (root.command.get_command(root, other) for other in commands if shared)
            if not any(other is not None and name in _parameters(other) for other in others):
                raise click.UsageError(f"{path}: there is no option {key!r}.{_hint(name, own)}", context)
    context.default_map = defaults


def _parse(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except (ValueError, RecursionError) as error:
        raise click.BadParameter(f"{path} is not valid TOML: {error}") from error


def _parameters(command: click.Command) -> dict[str, click.Parameter]:
    named = {long_name(parameter): parameter for parameter in command.params}
    named.pop("config", None)
    return named


def _as_typed(parameter: click.Parameter, value: Any, where: str) -> Any:
    """The value as it would stand on the command line, so that it meets the same checks."""
    repeats = parameter.multiple or parameter.nargs != 1
    items = value if repeats and isinstance(value, list) else [value]
    if any(isinstance(item, list | dict) for item in items):
        raise click.UsageError(
            f"{where} must be {'a list of plain values' if repeats else 'a single value'}."
        )
    typed = [str(item).lower() if isinstance(item, bool) else str(item) for item in items]
    return typed if repeats else typed[0]


def _hint(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else " Keys are the long flags without their dashes."
