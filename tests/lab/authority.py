"""A certificate authority for the lab's HTTPS origins."""

import datetime
import ssl
import uuid
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

DAY = datetime.timedelta(days=1)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


class Authority:
    def __init__(self, directory: Path) -> None:
        self.certificate = directory / "root.pem"
        self._directory = directory
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"Lab {directory.name}")
        self.certificate.write_bytes(
            self._sign(self._name, self._key, x509.BasicConstraints(True, None), DAY))

    def _sign(self, subject: x509.Name, key: ec.EllipticCurvePrivateKey,
              extension: x509.ExtensionType, left: datetime.timedelta) -> bytes:
        now = datetime.datetime.now(datetime.timezone.utc)
        draft = x509.CertificateBuilder(self._name, subject, key.public_key(),
                                        x509.random_serial_number())
        draft = draft.not_valid_before(now - 2 * DAY).not_valid_after(now + left)
        draft = draft.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return draft.sign(self._key, hashes.SHA256()).public_bytes(Encoding.PEM)

    def server(self, *hosts: str, expired: bool = False) -> ssl.SSLContext:
        """What an `Origin` needs to serve these hosts."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = x509.SubjectAlternativeName([x509.DNSName(host) for host in hosts])
        file = self._directory / f"{uuid.uuid4()}.pem"
        file.write_bytes(self._sign(_name(hosts[0]), key, names, -DAY if expired else DAY)
                         + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(file)
        return context
