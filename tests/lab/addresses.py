"""The lab's address plan. These addresses exist only inside its namespaces."""

GATEWAY = "10.77.255.254"
GATEWAY6 = "fd77::ffff"
GATEWAY_MAC = "02:00:00:00:00:01"
LAN_PREFIX = 16

UPLINK = "198.51.100.1"
UPLINK6 = "2001:db8::1"
ORIGIN = "198.51.100.2"
ORIGIN6 = "2001:db8::2"

DOMAIN = "test"  # Every name under it leads to the origin's machine.
ORIGIN_NAME = f"origin.{DOMAIN}"


def gateway(subnet: int) -> str:
    return f"10.{77 + subnet}.255.254"


def gateway6(subnet: int) -> str:
    return f"fd{77 + subnet}::ffff"


def bridge(subnet: int) -> str:
    return f"lan{subnet or ''}"


def desktop(number: int, subnet: int = 0) -> str:
    return f"10.{77 + subnet}.{number // 256}.{number % 256}"


def desktop6(number: int, subnet: int = 0) -> str:
    return f"fd{77 + subnet}::{number}"
