"""Lets a tablet and the kiosk reach the box's screen. install.sh runs it with the installed Python.

screen_access.py open CONFIG      adds tokens and TLS, unless [http] is set up already
screen_access.py refresh CONFIG   makes or renews the box's own certificate, and lets the kiosk in
screen_access.py show CONFIG      prints the addresses, tokens included
"""

import base64
import grp
import hashlib
import ipaddress
import re
import secrets
import socket
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from edge.box.config import Http, load_config
from edge.errors import InputError
from edge.files import write_atomically

PORT = 8741
STATION_CONFIG, STATION_PORT = "station.toml", 8740
VALID_DAYS = 820
"""An iPad refuses a certificate that is valid for over 825 days."""
RENEW_DAYS = 90
KIOSK_GROUP = "forebeat-kiosk"
CERTIFICATE = "screen.crt"
KEY = "screen.key"


def port_for(config: Path) -> int:
    return STATION_PORT if config.name == STATION_CONFIG else PORT


def open_to_network(config: Path) -> None:
    http = load_config(config).http
    if http != Http(hosts=http.hosts):
        print(f"[http] in {config} is set up already, and stays as it is.")
        return
    values: dict[str, object] = {
        "address": f"0.0.0.0:{port_for(config)}",
        "view_token": secrets.token_hex(16),
        "control_token": secrets.token_hex(16),
        "tls_certificate": config.with_name(CERTIFICATE),
        "tls_key": config.with_name(KEY),
    }
    set_http(config, values)


def set_http(config: Path, values: dict[str, object]) -> None:
    before = config.read_text("utf-8")
    text = re.sub(rf"^(# )?({'|'.join(values)}) *=.*\n?", "", before, flags=re.M)
    lines = "".join(f'\n{name} = "{value}"' for name, value in values.items())
    text, n_tables = re.subn(r"^\[http\].*", lambda title: title[0] + lines, text, flags=re.M)
    group = config.stat().st_gid
    write_atomically(config, (text if n_tables else f"{text}\n[http]{lines}\n").encode(), group)
    try:
        load_config(config)
    except InputError as error:
        write_atomically(config, before.encode(), group)
        raise InputError(
            f"{config} cannot be edited safely; set [http] by hand, as docs/screen.md says"
        ) from error


def own_addresses() -> list[str]:
    with suppress(OSError):
        listing = subprocess.run(["hostname", "--all-ip-addresses"], capture_output=True, text=True).stdout
        return [address for address in listing.split() if ":" not in address]
    return []


def make_certificate(certificate: Path, key_file: Path, group: int) -> None:
    key, host, now = ec.generate_private_key(ec.SECP256R1()), socket.gethostname(), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"forebeat on {host}"[:64])])
    names: list[x509.GeneralName] = [x509.DNSName(name) for name in (f"{host}.local", host, "localhost")]
    names += [x509.IPAddress(ipaddress.ip_address(address)) for address in ("127.0.0.1", *own_addresses())]
    made = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=VALID_DAYS))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.OID_SERVER_AUTH]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    write_atomically(key_file, key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()), group)
    certificate.write_bytes(made.public_bytes(Encoding.PEM))


def certificate_of(http: Http) -> x509.Certificate:
    return x509.load_pem_x509_certificate(Path(http.tls_certificate).read_bytes())


def url_of(config: Path, host: str) -> str:
    http = load_config(config).http
    port = (http.address or f":{port_for(config)}").rstrip("/").rpartition(":")[2]
    return f"{'https' if http.tls_certificate else 'http'}://{host}:{port}/"


def refresh(config: Path) -> None:
    http, own = load_config(config).http, config.with_name(CERTIFICATE)
    if http.tls_certificate == str(own):
        soon = datetime.now(UTC) + timedelta(days=RENEW_DAYS)
        if not own.exists() or certificate_of(http).not_valid_after_utc < soon:
            make_certificate(own, Path(http.tls_key), config.stat().st_gid)
    key = ""
    if http.tls_certificate:
        public = (
            certificate_of(http).public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        )
        key = base64.b64encode(hashlib.sha256(public).digest()).decode()
    config.with_name("kiosk.env").write_text(f"SCREEN_URL={write_kiosk_page(config)}\nSCREEN_KEY={key}\n")


def write_kiosk_page(config: Path) -> str:
    """Any user can read a command line, so the kiosk's token is in a page that only its browser can read."""
    http = load_config(config).http
    if http.view_token and http.control_token and not http.kiosk_token:
        set_http(config, {"kiosk_token": secrets.token_hex(16)})
        http = load_config(config).http
    url = url_of(config, "127.0.0.1") + f"?token={quote(http.kiosk_token)}" * bool(http.kiosk_token)
    try:
        group = grp.getgrnam(KIOSK_GROUP).gr_gid
    except KeyError:
        group = config.stat().st_gid
    page = config.with_name("kiosk.html")
    write_atomically(
        page, f'<!doctype html><meta http-equiv="refresh" content="0; url={url}">\n'.encode(), group
    )
    return page.as_uri()


def show(config: Path) -> None:
    http = load_config(config).http
    if not (http.address and http.view_token and http.control_token):
        print("No other device can reach the screen. For a tablet, run install.sh again with --tablet.")
        return
    hosts = [f"{socket.gethostname()}.local", *own_addresses()]
    for purpose, token in (
        ("the desk's screen" if config.name == STATION_CONFIG else "the bedside tablet", http.control_token),
        ("a screen that only looks", http.view_token),
    ):
        print(
            f"On {purpose}, open:", *(f"  {url_of(config, host)}?token={token}" for host in hosts), sep="\n"
        )
    if http.tls_certificate:
        print("If the browser warns of the certificate, go on only if its SHA-256 fingerprint is")
        print(f"  {certificate_of(http).fingerprint(hashes.SHA256()).hex(':').upper()}")


if __name__ == "__main__":
    actions = {"open": open_to_network, "refresh": refresh, "show": show}
    if len(sys.argv) != 3 or sys.argv[1] not in actions:
        sys.exit(__doc__)
    try:
        actions[sys.argv[1]](Path(sys.argv[2]).absolute())
    except (InputError, OSError) as error:
        sys.exit(f"screen_access.py: {error}")
