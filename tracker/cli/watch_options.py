"""The options that watch a run: --serve, --stale-after, --webhook and --notify."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlsplit

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from tracker.service.observer import Observer

Command = TypeVar("Command", bound=Callable[..., Any])

SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86400}


class Address(click.ParamType):
    name = "[HOST:]PORT"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        parts = re.fullmatch(r"(?:(?:\[([^\]]+)\]|([^:/\s]*)):)?([0-9]{1,5})", str(value).strip())
        if not parts or int(parts[3]) > 65535:
            self.fail(
                f"{value!r} is not PORT or HOST:PORT with a port up to 65535. "
                "Examples: 8050, 0.0.0.0:8050, [::1]:8050.",
                param,
                ctx,
            )
        return parts[1] or parts[2] or "127.0.0.1", int(parts[3])


class Duration(click.ParamType):
    name = "DURATION"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip()
        number, unit = (text[:-1], text[-1]) if text[-1:] in SECONDS_IN else (text, "s")
        try:
            seconds = float(number) * SECONDS_IN[unit]
        except ValueError:
            seconds = math.nan
        if not 0 < seconds < math.inf:
            self.fail(f"{value!r} is not a positive duration. Examples: 30, 30s, 5m, 2h, 1d.", param, ctx)
        return seconds


class WebhookUrl(click.ParamType):
    name = "URL"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        url = str(value).strip()
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not re.fullmatch(r"[!-~]+", url):
            # The URL is not repeated: it may hold a token.
            self.fail(
                "expected http://HOST[:PORT]/PATH or https://..., with spaces and other special "
                "characters percent-encoded.",
                param,
                ctx,
            )
        return url


class NotifyUrl(click.ParamType):
    name = "URL"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from tracker.service.messages.notify import AppriseReceiver

        try:
            AppriseReceiver(url := str(value).strip())
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return url


class Kinds(click.ParamType):
    name = "LIST"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from tracker.service.messages.audience import KINDS

        names = frozenset(name.strip().lower().replace("-", "_") for name in str(value).split(","))
        if not names <= set(KINDS):
            self.fail(f"{value!r} is not a list out of {','.join(KINDS)}.", param, ctx)
        return names


class Rate(click.ParamType):
    name = "N/DURATION|off"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if (text := str(value).strip()) == "off":
            return 0, 0.0
        if not (parts := re.fullmatch(r"([1-9][0-9]{0,5})/(.+)", text)):
            self.fail(
                f"{value!r} is not a number of events in a time. Examples: 4/1h, 2/30m, off.", param, ctx
            )
        return int(parts[1]), Duration().convert(parts[2], param, ctx)


def watch_options(command: Command) -> Command:
    options = [
        click.option(
            "--serve",
            type=Address(),
            metavar="[HOST:]PORT",
            help="Serve a live page, /metrics and /healthz. Loopback only, unless a host is named.",
        ),
        click.option(
            "--stale-after",
            type=Duration(),
            help="Warn, and fail /healthz, when no tick has come for this long (30s, 5m, 2h).",
        ),
        click.option(
            "--webhook",
            type=WebhookUrl(),
            help="POST each event to this URL, as JSON that Slack, Discord and Mattermost accept.",
        ),
        click.option(
            "--notify",
            type=NotifyUrl(),
            multiple=True,
            help="Tell people of events, through this Apprise URL. Repeatable.",
        ),
        click.option(
            "--notify-on",
            type=Kinds(),
            help="What to send: alert, or events out of new_regime,switch and "
            "level,volatility,trend,correlation [every event].",
        ),
        click.option(
            "--notify-limit",
            type=Rate(),
            metavar="N/DURATION|off",
            help="Summarise a key's events once N come within DURATION [4/1h; off for a plain webhook].",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def refuse_limits_without_receiver(context: click.Context) -> None:
    if context.params["webhook"] or context.params["notify"]:
        return
    for name in ("notify_on", "notify_limit"):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --notify URL or --webhook URL.")


def open_observers(
    params: dict[str, Any],
    *,
    title: str,
    terminal_view: bool,
    dt: float | None = None,
    column: str | None = None,
    taught: bool = False,
) -> list[Observer]:
    """Pop the watching options out of click's `params` and start what they ask for.

    `dt` dates the webhook's records where there is no time column. By default it is the command's --dt.
    `column` is the name of the values, which messages put after a key.
    """
    serve, stale_after, webhook = (params.pop(name, None) for name in ("serve", "stale_after", "webhook"))
    notify, kinds, limit = (params.pop(name, None) for name in ("notify", "notify_on", "notify_limit"))
    if not (serve or stale_after or webhook or notify or terminal_view):
        return []
    given = context.params if (context := click.get_current_context(silent=True)) else {}

    from tracker.service.messages.audience import Audience
    from tracker.service.views import open_watchers

    audience = Audience(webhook, notify or (), kinds or frozenset(), limit, column)
    return open_watchers(
        title=title,
        terminal_view=terminal_view,
        serve=serve,
        stale_after=stale_after,
        audience=audience if webhook or notify else None,
        dt=dt or given.get("dt") or 1.0,
        value_name=None if column is None or column.isdecimal() else column,
        transform=given.get("transform"),
        seasonal=bool(given.get("season")),
        taught=taught,
    )
