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


def desktop(number: int) -> str:
    return f"10.77.{number // 256}.{number % 256}"


def desktop6(number: int) -> str:
    return f"fd77::{number}"
