"""Queue URLs: what they mean, and how to show one without its secrets."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple
from urllib.parse import unquote

from adapters.contracts import AdapterError, UsageFault

if TYPE_CHECKING:
    import ssl

Role = Literal["source", "sink"]


class _Form(NamedTuple):
    usage: str
    port: int
    tls_port: int
    source: tuple[str, ...]  # options, beside those of TLS
    sink: tuple[str, ...]


_LOG = ("start", "group", "gaps")
_FORMS = {
    "kafka": _Form("kafka://HOST:PORT/TOPIC", 9092, 9093, (*_LOG, "sasl"), ("sasl",)),
    "redis": _Form("redis://HOST:PORT/DB?stream=NAME", 6379, 6379, (*_LOG, "stream"), ("stream", "maxlen")),
    "nats": _Form("nats://HOST:PORT/SUBJECT", 4222, 4222, (*_LOG, "stream"), ()),
    "mqtt": _Form("mqtt://HOST:PORT/TOPIC", 1883, 8883, ("start", "group"), ()),
    "amqp": _Form("amqp://HOST:PORT/VHOST?queue=NAME", 5672, 5671, ("queue",), ("queue",)),
}
PROMETHEUS_FORM = "prometheus://HOST:PORT/?query=EXPR&step=1m&since=14d"
_SCHEMES = {name + tls: name for name in _FORMS for tls in ("", "s")}
TLS_FILES = ("ca", "cert", "key")
_CHOICES = {
    "start": ("oldest", "newest"),
    "gaps": ("refuse", "skip"),
    "sasl": ("plain", "scram-sha-256", "scram-sha-512"),
}
_SHOWN = {*TLS_FILES, *(option for form in _FORMS.values() for option in form.source + form.sink)}
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<name>[\w.-]+))(?::(?P<port>\d{1,5}))?")


@dataclass(frozen=True)
class Address:
    """A parsed queue URL. `str()` of it is safe to print."""

    shown: str
    transport: str
    tls: bool
    servers: tuple[tuple[str, int], ...]
    path: str
    name: str  # of the topic, stream, subject or queue
    options: dict[str, str] = field(repr=False)
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return self.shown

    @property
    def endpoints(self) -> list[str]:
        return [f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.servers]

    def scrub(self, text: str) -> str:
        """A client library's words, should they quote a secret."""
        hidden = [value for name, value in self.options.items() if re.search("password|secret|pem", name)]
        for secret in filter(None, [self.password, *hidden]):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text

    def tls_context(self) -> ssl.SSLContext | None:
        """Verifies the broker's certificate and its host name."""
        if not self.tls:
            return None
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.options.get("ca"))
            if "cert" in self.options:
                context.load_cert_chain(self.options["cert"], self.options.get("key"), password="")
        except OSError as error:
            raise AdapterError(f"{self}: ca, cert and key must be unencrypted PEM files ({error})") from error
        return context


def is_queue_url(text: str) -> bool:
    scheme, separator, _ = text.partition("://")
    return bool(separator) and scheme.lower() in _SCHEMES


def redact(url: str) -> str:
    """The URL without credentials, and without the value of any option that might be one."""
    scheme, separator, rest = url.partition("://")
    if not separator:
        return url
    login, _, rest = rest.rpartition("@")
    if "?" in login and "=" in login.partition("?")[2]:
        return f"{scheme}://***"  # the @ may be inside an option's value, so neither side is safe to show
    location, mark, query = rest.partition("?")
    pairs = [pair.partition("=") for pair in query.split("&") if "=" in pair]
    shown = "&".join(f"{name}={value if name in _SHOWN else '***'}" for name, _, value in pairs)
    return f"{scheme}://{location}{mark}{shown}"


def parse(url: str, role: Role) -> Address:
    """Split by hand: to `urlsplit`, MQTT's wildcard # starts a fragment and a list of hosts is a fault."""
    shown = redact(url)
    if not is_queue_url(url):
        forms = [form.usage for form in _FORMS.values()] + [PROMETHEUS_FORM] * (role == "source")
        raise UsageFault(f"{shown} is not a queue URL. Use {', '.join(forms)}")
    scheme, _, rest = url.partition("://")
    transport = _SCHEMES[scheme.lower()]
    form, tls = _FORMS[transport], scheme.lower() != transport
    location, _, query = rest.partition("?")
    authority, _, path = location.partition("/")
    login, _, hosts = authority.rpartition("@")
    username, _, password = login.partition(":")
    path = unquote(path)
    options = {unquote(k): unquote(v) for k, _, v in (p.partition("=") for p in query.split("&") if p)}
    name = options.get({"redis": "stream", "amqp": "queue"}.get(transport, ""), "")
    try:
        if "@" in rest[len(authority) :]:
            raise ValueError("write / and ? in a password as %2F and %3F, and @ after the host as %40")
        servers = tuple(parse_server(host, form.tls_port if tls else form.port) for host in hosts.split(","))
        if len(servers) > 1 and transport not in ("kafka", "nats"):
            raise ValueError("name one host")
        _check_options(transport, role, tls, options)
        if transport not in ("redis", "amqp"):
            name = path
        _check_name(transport, role, path, name)
    except ValueError as fault:
        raise UsageFault(f"{shown}: {fault}. The form is {form.usage}") from None
    variable = f"TRACKER_{transport.upper()}_"
    return Address(
        shown=shown,
        transport=transport,
        tls=tls,
        servers=servers,
        path=path,
        name=name,
        options=options,
        username=unquote(username) or os.environ.get(variable + "USERNAME") or None,
        password=unquote(password) or os.environ.get(variable + "PASSWORD") or None,
    )


def parse_server(text: str, default_port: int) -> tuple[str, int]:
    match = _HOST.fullmatch(text)
    if not match or not 0 < (port := int(match["port"] or default_port)) < 65536:
        raise ValueError("the host or port is missing or malformed")
    return match["ipv6"] or match["name"], port


def _check_options(transport: str, role: Role, tls: bool, options: dict[str, str]) -> None:
    known = (*getattr(_FORMS[transport], role), *TLS_FILES)
    for name, value in options.items():
        if transport == "kafka" and "." in name:
            continue  # a librdkafka property, which librdkafka checks
        if not value:
            raise ValueError("every option needs a value, as in NAME=VALUE")
        if name not in known:
            raise ValueError(f"a {role} has no option {name!r}, only {', '.join(known)}")
        if value not in _CHOICES.get(name, (value,)):
            raise ValueError(f"{name} must be {' or '.join(_CHOICES[name])}")
        if name == "maxlen" and not (value.isdecimal() and int(value) > 0):
            raise ValueError("maxlen must be a positive whole number")
    check_tls(transport, tls, options)


def check_tls(transport: str, tls: bool, options: dict[str, str]) -> None:
    for name in filter(options.__contains__, TLS_FILES):
        if not tls:
            raise ValueError(f"{name} is for TLS, which the scheme {transport}s:// turns on")
        if not os.path.isfile(options[name]):
            raise ValueError(f"the {name} file does not exist")
    if "key" in options and "cert" not in options:
        raise ValueError("key needs cert, the certificate that it belongs to")


def _check_name(transport: str, role: Role, path: str, name: str) -> None:
    if not name:
        kind = {"redis": "stream", "amqp": "queue", "nats": "subject"}.get(transport, "topic")
        raise ValueError(f"the {kind} is missing")
    if transport == "redis" and path and not path.isdecimal():
        raise ValueError("the database must be a number")
    if transport == "kafka" and not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError("a topic's name holds only letters, digits, dots, dashes and underscores")
    if transport == "nats" and not re.fullmatch(r"[^\s.]+(\.[^\s.]+)*", name):
        raise ValueError("a subject is words without spaces, joined by dots")
    if role == "sink" and set(name) & set({"mqtt": "+#", "nats": "*>"}.get(transport, "")):
        raise ValueError("records cannot be sent to a wildcard")
